# Sourced by ./run, to set up Gazebo Classic 11.
#
# An installed Gazebo is used if there is one. Otherwise Debian 11's is put in a root of its own
# (3 minutes and 2.6 GB, once), which needs root and debootstrap.
if ! { command -v gzserver >/dev/null && pkg-config --exists gazebo; }; then
  root=${PARC_GAZEBO_ROOT:-$cache/gazebo11}
  [ "$(id -u)" = 0 ] || fail "Gazebo 11 is not installed, and setting it up needs root."
  if [ ! -e "$root/.ready" ]; then
    command -v debootstrap >/dev/null || { apt-get update && apt-get install -y debootstrap; }
    mirror=$(bash "$here/../support/debian_mirror")
    mkdir -p "$root"
    [ -x "$root/usr/bin/apt-get" ] || debootstrap --variant=minbase bullseye "$root" "$mirror"
    chroot "$root" apt-get update
    DEBIAN_FRONTEND=noninteractive chroot "$root" apt-get install -y --no-install-recommends \
      gazebo gazebo-plugin-base libgazebo-dev g++ pkg-config
    touch "$root/.ready"
  fi
fi

# The plugin takes the name of gazebo_ros's drive, so that the worlds load as they are shipped.
mkdir -p "$root$work"
if ! cmp -s "$here/classic.cc" "$root$work/classic.built"; then
  cp "$here/classic.cc" "$root$work/"
  # shellcheck disable=SC2016
  ${root:+chroot "$root"} sh -c 'cd "$1" && g++ -O1 -DBOOST_BIND_GLOBAL_PLACEHOLDERS -DTBB_SUPPRESS_DEPRECATED_MESSAGES \
    -shared -fPIC classic.cc -o libgazebo_ros_diff_drive.so \
    $(pkg-config --cflags --libs gazebo) && mv classic.cc classic.built' sh "$work"
fi
