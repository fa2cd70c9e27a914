"""The behaviour tree for running beside Nav2, which no test can run."""

from pathlib import Path
from xml.etree import ElementTree

CONFIG = Path(__file__).parents[3] / "config"
TREE, HUMBLE = (
    ElementTree.parse(CONFIG / name) for name in ("hand_over.xml", "humble/hand_over.xml")
)


def test_every_action_reports_its_error_and_humbles_tree_differs_only_in_that():
    for ours, theirs in zip(TREE.iter(), HUMBLE.iter(), strict=True):
        ports = dict(ours.attrib)
        is_action = ours.tag in ("ComputePathToPose", "FollowPath", "NavigateToPose")
        assert ports.pop("error_code_id", None) == (
            "{follow_path_error_code}" if is_action else None
        )
        assert (ours.tag, ports) == (theirs.tag, theirs.attrib)


def test_being_near_the_goal_is_no_success_by_itself():
    (near,) = TREE.findall(".//GoalReached/..")
    assert (near.tag, near[-1].tag) == ("Sequence", "NavigateToPose")
