"""Every kind of rule, under the name that a model file gives it."""

from simselect_core.policies.blend import Blend
from simselect_core.policies.grid_network import GridNetwork
from simselect_core.policies.kernel import Kernel
from simselect_core.policies.neighbours import Neighbours
from simselect_core.policies.network import Network
from simselect_core.policies.polynomial import Polynomial
from simselect_core.policies.rule import Rule
from simselect_core.policies.rule_list import RuleList
from simselect_core.policies.trees import Trees

RULES: dict[str, type[Rule]] = {
    rule.kind: rule for rule in (Neighbours, Polynomial, Trees, Kernel, Blend, Network, GridNetwork, RuleList)
}
