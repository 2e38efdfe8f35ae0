"""A scenario's tables, checked against each other and ready to run."""

import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from simopt import limits
from simopt.algorithms import METHODS, Method, method_class
from simopt.algorithms.method import BY_BUDGET
from simopt.compiled import Entry, compile_all, seconds_compiling
from simopt.compiled.streams import Streams
from simopt.engine.generators.driver import GeneratorDriver
from simopt.engine.generators.farm.driver import FarmDriver
from simopt.engine.generators.node import driver_of
from simopt.engine.interface import Farm, Session
from simopt.engine.kernels.driver import KernelDriver
from simopt.engine.model.compute_settings import Compute
from simopt.engine.model.fault_settings import (
    Fault,
    LinkDown,
    cuts_cables,
    parse_faults,
    refuse_frantic_churn,
)
from simopt.engine.model.network_settings import Network
from simopt.engine.model.settings import Engine, Record, Stop
from simopt.engine.model.world import World
from simopt.engine.network.wiring import Needs
from simopt.engine.observer.watch import look
from simopt.engine.run.driver import Driver
from simopt.engine.run.faults import absent_link
from simopt.engine.run.pace import pace_entries, pace_notes
from simopt.engine.run.simulation import run_to_stop
from simopt.errors import InputError, unknown
from simopt.inputs.projects import enter_project_of
from simopt.inputs.units import SECOND, format_duration
from simopt.problems import Problem, prepare_problem
from simopt.problems.restrictions import restricted, through_gate
from simopt.problems.user import UserProblem, python_objective
from simopt.result import HORIZON_KEY, Result
from simopt.scenario.user_method import DEFAULT_TOPOLOGY, UserMethod, prepare_user_method
from simopt.settings import pick, validate
from simopt.topologies import FILE_KEYS, NetworkPlan, plan_network
from simopt.topologies.plan import Uses


@dataclass(frozen=True)
class Blueprint:
    seed: int
    problem: Problem
    method_name: str | None
    method: Method | UserMethod
    plan: NetworkPlan
    network: Network
    compute: Compute
    faults: tuple[Fault, ...]
    stop: Stop
    record: Record
    engine: Engine

    @property
    def notes(self) -> tuple[str, ...]:
        notes, latency = self.problem.notes + self.plan.notes, self.network.latency
        if self.plan.underlay and latency.distribution != "constant":
            stated = self.plan.underlay.physical.graph.latency
            if stated is None or (stated < 0).any():
                notes += (
                    "network.latency is not drawn on a physical network: each cable without a "
                    f"latency of its own takes a fixed {format_duration(latency.typical)}.",
                )
        if (
            self.problem.local
            and isinstance(self.method, Method)
            and not self.method.uses_local_losses
        ):
            notes += (f"{self.method_name} evaluates the whole objective, not a node's own loss.",)
        return notes

    def functions(self) -> list[Callable[..., Any]]:
        objective = self.problem.functions() if isinstance(self.problem, UserProblem) else []
        return objective + self.method.functions() + self._lesser_functions()

    def _lesser_functions(self) -> list[Callable[..., Any]]:
        constraints = self.problem.constraints
        return self.compute.functions() + (constraints.functions() if constraints else [])

    def describe(self) -> dict[str, Any]:
        """Every setting, with defaults filled in and durations in nanoseconds."""
        if isinstance(self.method, UserMethod):
            algorithm = self.method.describe()
        else:
            algorithm = {"name": self.method_name, **self.method.model_dump(mode="json")}
        record = self.record.model_dump(exclude_defaults=True)
        return {
            "seed": self.seed,
            "problem": self.problem.describe(),
            "algorithm": algorithm,
            "topology": self.plan.describe(),
            "network": self.network.model_dump(mode="json", exclude_none=True),
            "compute": self.compute.describe(),
            "faults": [fault.describe() for fault in self.faults],
            "stop": self.stop.describe(),
            "engine": {"processes": self.engine.processes},
        } | ({"record": record} if record else {})

    @cached_property
    def entries(self) -> tuple[Entry, ...]:
        """What every run needs compiled. A few small ones compile when a run first uses them."""
        paths = self.plan.underlay.paths if self.plan.underlay else None
        needs = Needs.of(self.network, paths, self.plan.listed, bool(self.faults))
        if isinstance(self.method, UserMethod):
            kernels = GeneratorDriver.entries(needs)
        elif self.method.has_master:
            kernels = FarmDriver.entries(needs)
        else:
            kernels = self.method.kernels() + KernelDriver.entries(needs)
        kernels += (through_gate, python_objective) * self.problem.is_restricted
        watch = [look] * bool(self._score_cost)
        return (*self.problem.kernels(), *kernels, *pace_entries(self.compute), *watch)

    @cached_property
    def _score_cost(self) -> float:
        """0 where answers are scored as they come, as they are if that costs at most a step."""
        built_in = self.method if isinstance(self.method, Method) else None
        default = built_in.watch if built_in else "paced"
        if not default or (self.record.watch or default) == "every-step":
            return 0.0
        sample = built_in.rows_sampled() if built_in else None
        return cost if (cost := self.problem.whole_cost(self.plan.nodes, sample)) > 1 else 0.0

    def simulate(self, repeat: int, timeline: Path | None) -> Result:
        compile_all(self.entries)
        method = self.method
        own = [method.function] if isinstance(method, UserMethod) else method.functions()
        for function in self._lesser_functions() + own:
            enter_project_of(function)
        began, compiling = time.perf_counter(), seconds_compiling()
        streams = Streams(self.seed, repeat)
        topology = self.plan.build(streams.generator("topology"))
        notes = [*self.notes, *topology.notes]
        if absent := absent_link(self.faults, topology):
            notes.append(f"{absent} in some repeats.")
        world = World(
            problem=self.problem,
            instance=restricted(self.problem, self.problem.instantiate(streams, topology.nodes)),
            topology=self.method.wire(topology) if isinstance(self.method, Method) else topology,
            network=self.network,
            compute=self.compute,
            faults=self.faults,
            stop=self.stop,
            streams=streams,
            record_nodes=self.record.nodes,
            timeline=timeline,
            score_cost=self._score_cost,
            watch=self.record.watch,
        )
        driver, session = self._driver(world)
        kernel = driver.kernel if isinstance(driver, KernelDriver) else None
        with session as remarks:
            pace, result = driver.roster.pace, run_to_stop(driver, notes, began)
        if late := seconds_compiling() - compiling:
            result = replace(result, wall_seconds=result.wall_seconds - late)
        notes = [*remarks, *self._horizon_notes(result), *pace_notes(pace)]
        if kernel and isinstance(self.method, Method):
            notes += self.method.remarks(world, kernel, result)
        return replace(result, notes=(*result.notes, *notes)) if notes else result

    def _horizon_notes(self, result: Result) -> list[str]:
        if result.reached or not isinstance(self.method, Method):
            return []
        horizon = self.method.implied_horizon(self.stop, self.plan.nodes)
        if is_budget := horizon == BY_BUDGET:
            spent = result.rounds, result.evaluations, result.time * SECOND
            limits = self.stop.round_limit, self.stop.evaluations, self.stop.time
            share = max(used / limit for used, limit in zip(spent, limits, strict=True) if limit)
            horizon = round(result.rounds / share) if share else 0
        if horizon is None or not 0 < result.rounds < horizon / 2:
            return []
        remedy = "the rounds that a run takes"
        if not is_budget and result.stopped_by in ("evaluations", "time"):
            remedy = '"budget", to follow stop.rounds, stop.evaluations or stop.time'
        return [
            f"The run ended after {result.rounds:,.0f} rounds, but {self.method_name} was set to "
            f"settle over {horizon:,}, which can leave a far larger error. "
            f"Set {HORIZON_KEY} to {remedy}."
        ]

    def _driver(self, world: World) -> tuple[Driver, Session]:
        method = self.method
        if isinstance(method, UserMethod):
            return driver_of(world, method.function, method.parameters), nullcontext(())
        built, pacing = method.build(world), (method.schedule, method.timeout)
        if isinstance(built, Farm):
            return FarmDriver(world, built, *pacing), built.session
        return KernelDriver(world, built, *pacing, self.engine), built.session


def draw_up(tables: Mapping[str, Any], seed: int, folder: Path) -> Blueprint:
    """Check all tables, and read the files that they name under `folder`."""
    if not tables.get("problem"):
        raise InputError('problem: missing; give at least its name, such as name = "sphere"')
    problem = prepare_problem(tables["problem"], folder)
    name, method = _method(tables.get("algorithm", {}), folder)
    stop = validate(Stop, tables.get("stop", {}), "stop")
    network, file_keys = _network(tables.get("network", {}))
    plan = plan_network(
        tables.get("topology", {}),
        file_keys,
        default=method.default_topology if isinstance(method, Method) else DEFAULT_TOPOLOGY,
        folder=folder,
        rounds=stop.round_limit,
        latency=network.latency.typical,
        bandwidth=network.bandwidth,
        uses=_links_used(method),
    )
    compute = validate(Compute, tables.get("compute", {}), "compute")
    blueprint = Blueprint(
        seed=seed,
        problem=problem,
        method_name=name,
        method=method,
        plan=plan,
        network=network.settled(
            plan.nodes, plan.labels, bool(plan.underlay and plan.underlay.racks)
        ),
        compute=compute.settled(plan.nodes, plan.labels, folder),
        faults=parse_faults(tables.get("faults", []), plan.nodes, plan.labels, plan.underlay),
        stop=stop,
        record=validate(Record, tables.get("record", {}), "record"),
        engine=validate(Engine, tables.get("engine", {}), "engine"),
    )
    _check_together(blueprint)
    return blueprint


def _method(table: Mapping[str, Any], folder: Path) -> tuple[str | None, Method | UserMethod]:
    if table.get("function") is not None:
        return None, prepare_user_method(table, folder)
    name = pick(table.get("name", "multiswarm"), METHODS, "algorithm.name")
    parameters = {key: value for key, value in table.items() if key != "name"}
    return name, validate(method_class(name), parameters, "algorithm").loaded(folder)


def _links_used(method: Method | UserMethod) -> Uses:
    if isinstance(method, UserMethod) or method.has_master:
        return "any link"
    return "every link" if method.needs_links_listed else "the chosen links"


def _network(table: Mapping[str, Any]) -> tuple[Network, dict[str, Any]]:
    """The keys about links, checked, and those about files, for the topology to check."""
    known = FILE_KEYS | set(Network.model_fields)
    for key in table:
        if key not in known:
            raise InputError(f"network.{key}: {unknown(key, known)}")
    links = {key: value for key, value in table.items() if key not in FILE_KEYS}
    return validate(Network, links, "network"), {k: v for k, v in table.items() if k in FILE_KEYS}


def _check_together(blueprint: Blueprint) -> None:
    problem, method, plan = blueprint.problem, blueprint.method, blueprint.plan
    for key in ("error", "mean_error", "worst_error"):
        if getattr(blueprint.stop, key) is not None and not problem.has_error:
            raise InputError(
                f"stop.{key}: the optimum is unknown; give problem.optimum, or use stop.value"
            )
    problem.check(plan.nodes)
    members, numbers = plan.nodes, 6 * plan.nodes * problem.dim
    if isinstance(method, Method):
        kind = "binary" if problem.binary else "real-valued"
        if kind not in method.solves:
            raise InputError(
                f"algorithm.name: {blueprint.method_name} works on {method.solves[0]} problems, "
                f"and {problem.name} is {kind}"
            )
        if method.uses_local_losses and problem.is_restricted:
            raise InputError(
                f"problem.{'integers' if problem.integers else 'constraints'}: "
                f"{blueprint.method_name} follows gradients, which know nothing of whole numbers "
                'or constraints; use a method that compares values, such as "de" or "islands"'
            )
        method.check(problem, plan, blueprint.stop)
        members = method.members(plan.nodes)
        numbers += method.numbers_held(plan.nodes, problem.dim) + 8 * members
    where = f"algorithm: {members:,} members of {problem.dim:,} dimensions"
    limits.refuse_past(limits.STATE_BYTES / 2**20, numbers * 8 / 2**20, where, "MiB of state")
    if (given := problem.starts_given) > members:
        raise InputError(f"problem.start: {given} points for a population of {members}")
    if not plan.random and any(isinstance(fault, LinkDown) for fault in blueprint.faults):
        topology = plan.build(Streams(blueprint.seed, 0).generator("topology"))
        if absent := absent_link(blueprint.faults, topology):
            raise InputError(absent)
    if plan.underlay and (blueprint.network.sharing or any(map(cuts_cables, blueprint.faults))):
        plan.underlay.refuse_too_many_routes(plan.nodes)
    if blueprint.faults:
        refuse_frantic_churn(blueprint.faults, plan.nodes, *_rough_times(blueprint, members))


def _rough_times(blueprint: Blueprint, members: int) -> tuple[float, float]:
    """Nanoseconds of a step and of the whole run, if a step evaluates each member once."""
    compute, stop, nodes = blueprint.compute, blueprint.stop, blueprint.plan.nodes
    step = compute.rough_step(members / nodes) * compute.factors(nodes).max()
    if isinstance(blueprint.method, Method) and blueprint.method.schedule == "sync":
        step += blueprint.network.latency.typical
    rounds = [stop.round_limit, stop.evaluations and stop.evaluations / members]
    lengths = [stop.time, *((count + 1) * step for count in rounds if count is not None)]
    if isinstance(blueprint.method, UserMethod) or compute.functions():  # It may take any time.
        return step, stop.time or max([SECOND, *filter(None, lengths)])
    return step, min(length for length in lengths if length is not None)
