"""Whether nodes have discovered each other.

A node's name can be known a second before its topics are. What is sent meanwhile is lost, or late.
"""

from collections import Counter
from dataclasses import dataclass


@dataclass
class GraphView:
    """What one node has, and what it knows of all. The counters are by topic."""

    name: str
    publishers: Counter
    subscriptions: Counter
    known_names: set
    known_publishers: Counter
    known_subscriptions: Counter


def endpoints(node):
    return [*node.publishers, *node.subscriptions]


def graph_view(node):
    publishers = Counter(each.topic_name for each in node.publishers)
    subscriptions = Counter(each.topic_name for each in node.subscriptions)
    return GraphView(
        node.get_name(),
        publishers,
        subscriptions,
        set(node.get_node_names()),
        Counter({topic: node.count_publishers(topic) for topic in subscriptions}),
        Counter({topic: node.count_subscribers(topic) for topic in publishers}),
    )


def know_each_other(views):
    """Whether each node knows the others' names, and the far ends of its own topics."""
    names = {view.name for view in views}
    publishers = sum((view.publishers for view in views), Counter())
    subscriptions = sum((view.subscriptions for view in views), Counter())
    return all(
        names <= view.known_names
        and all(view.known_publishers[topic] >= publishers[topic] for topic in view.subscriptions)
        and all(
            view.known_subscriptions[topic] >= subscriptions[topic] for topic in view.publishers
        )
        for view in views
    )
