# Sourced by ./run, to set up Gazebo Harmonic.
#
# One that pkg-config knows is used if there is one. Otherwise micromamba installs conda-forge's
# (a minute and 3.1 GB, once).
if pkg-config --exists gz-sim8 2>/dev/null; then
  read -ra flags <<<"$(pkg-config --cflags --libs gz-sim8)"
else
  prefix=${PARC_HARMONIC_PREFIX:-$cache/harmonic}
  if [ ! -e "$prefix/.ready" ]; then
    command -v micromamba >/dev/null || fail "Gazebo Harmonic is not installed, and neither is micromamba,
which could install it. Get it from https://mamba.readthedocs.io, or install libgz-sim8-dev."
    micromamba create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge gz-sim8 mesalib
    touch "$prefix/.ready"
  fi
  flags=(-isystem "$prefix/include" -L "$prefix/lib")
  for library in "$prefix"/include/gz/*[0-9]; do flags+=(-isystem "$library"); done
  flags+=("-Wl,-rpath,$prefix/lib,--allow-shlib-undefined,--copy-dt-needed-entries")
  flags+=(-lgz-sim8 -lgz-transport13 -lgz-msgs10 -lgz-common5 -lprotobuf)
  export OGRE2_RESOURCE_PATH=$prefix/lib/OGRE-Next
  export __EGL_VENDOR_LIBRARY_DIRS=$prefix/share/glvnd/egl_vendor.d  # Its own Mesa draws the lidar.
fi

mkdir -p "$work"
if ! cmp -s <(echo "${flags[*]}" | cat - "$here/harmonic.cc") "$work/harmonic.built"; then
  g++ -std=c++17 "$here/harmonic.cc" -o "$work/harmonic" "${flags[@]}"
  echo "${flags[*]}" | cat - "$here/harmonic.cc" >"$work/harmonic.built"
fi
