"""The problem and its result, as frozen data without I/O."""

from wfkit.model.cable import Cable, Electrical
from wfkit.model.errors import InputError
from wfkit.model.extras import Feeder, FeederRule, LinkPrice, LoadPrice
from wfkit.model.ground import Ground, Trenches
from wfkit.model.layout import Layout
from wfkit.model.limits import Limits, Topology, Walkway
from wfkit.model.problem import Problem
from wfkit.model.routes import Routes
from wfkit.model.site import Site
from wfkit.model.tariff import Economics, Failures, Tariff, Turbine
from wfkit.model.verdict import Scope, Status, Termination
