"""Simulations and predictions, against closed forms, finite differences and the stages."""

import copy
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import pytest
from conftest import Command

import fermfit


def test_growth_and_its_sensitivities_have_their_closed_form(growth: dict[str, Any]) -> None:
    model = fermfit.load(growth, set={"experiments.flask": {}})
    times = np.array([3, 0, 1.5, 3])
    found = model.simulate({"mu": np.float64(0.4), "X(0)": 2}, times, sensitivities=True)
    grown = np.exp(0.4 * times)
    assert list(found.trajectory) == ["time", "volume", "X"]
    assert found.trajectory["time"].tolist() == times.tolist()
    np.testing.assert_allclose(found.trajectory["X"], 2 * grown, rtol=1e-8)
    np.testing.assert_allclose(found.sensitivities["X"]["mu"], 2 * times * grown, rtol=1e-8)
    np.testing.assert_allclose(found.sensitivities["X"]["flask.X(0)"], grown, rtol=1e-8)


def test_a_fed_batch_has_the_slopes_of_finite_differences(command: Command) -> None:
    command("init", "fed-batch")
    model, result = fermfit.load("pipeline.yaml"), fermfit.run("pipeline.yaml")
    best = result.parameters["estimate"]
    assert model.unknowns == best.index.tolist()
    found = model.simulate(best, sensitivities=["Kp", "kS"])
    assert found.trajectory["time"].tolist() == pd.read_csv("fed-batch.csv")["time [h]"].tolist()
    for name in ("Kp", "kS"):
        step = 1e-5 * best[name]
        up, down = (
            model.simulate({**best.to_dict(), name: best[name] + side}, tolerance=1e-12).trajectory
            for side in (step, -step)
        )
        for variable in model.variables:
            slope = (up[variable] - down[variable]) / (2 * step)
            np.testing.assert_allclose(
                found.sensitivities[variable][name], slope, atol=1e-5 * slope.abs().max()
            )


def test_a_static_law_takes_its_inputs_side_by_side(command: Command) -> None:
    command("init", "rate-law")
    s, values = np.array([4.0, 1.0, 2.0]), {"Vmax": 2, "Km": 0.5, "Ki": 10}
    found = fermfit.load("pipeline.yaml").simulate(values, inputs=pd.DataFrame({"S": s}))
    assert found.trajectory["S"].tolist() == s.tolist()
    np.testing.assert_allclose(found.trajectory["v"], 2 * s / (0.5 + s + s**2 / 10))
    assert found.sensitivities == {}


def test_a_chemostat_settles_where_growth_matches_dilution(command: Command) -> None:
    command("init", "steady-states")
    model, values = fermfit.load("pipeline.yaml"), {"kS": 2, "mu_max": 0.5, "Ks": 1, "kd": 0}
    found = model.simulate(values, inputs={"D": [0.25, 0.1], "S_in": 20})
    np.testing.assert_allclose(found.trajectory["S"], [1, 0.25], rtol=1e-7)
    with pytest.raises(fermfit.InputError, match="no `times`"):
        model.simulate(values, [0, 1])


def test_each_experiment_needs_only_its_own_values(growth: dict[str, Any]) -> None:
    growth["experiments"] = {"a": {}, "b": {}}
    model = pickle.loads(pickle.dumps(fermfit.load(growth)))
    values = {"mu": 0.5, "a.X(0)": 1, "b.X(0)": 2}

    def start(name: str) -> float:
        return float(model.simulate(values, 0, experiment=name).trajectory["X"][0])

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(start, "abab")) == [1, 2, 1, 2]
    del values["b.X(0)"]
    assert start("a") == 1
    with pytest.raises(fermfit.InputError, match="which `experiment`"):
        model.simulate(values, 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"parameters": {"X(0)": 1}}, "no value for `mu`"),
        ({"parameters": {}}, "no value for `mu`, `flask.X(0)`"),
        ({"parameters": {"mu": 1, "X(0)": 1, "flask.X(0)": 2}}, "both `X(0)` and `flask.X(0)`"),
        ({"times": []}, "`times` is empty"),
        ({"parameters": {"Mu": 1, "X(0)": 1}}, "did you mean `mu`"),
        ({"parameters": {"mu": np.nan, "X(0)": 1}}, "NaN"),
        ({"parameters": [1, 1]}, "by name"),
        ({"times": [-1, 1]}, "negative"),
        ({"times": pd.to_timedelta([1], unit="h")}, "finite numbers"),
        ({"times": [1, np.nan]}, "finite numbers"),
        ({"experiment": "flasc"}, "did you mean `flask`"),
        ({"sensitivities": ["nu"]}, "`nu`"),
    ],
)
def test_a_bad_call_is_an_input_error(
    growth: dict[str, Any], flask: pd.DataFrame, arguments: dict[str, Any], words: str
) -> None:
    model = fermfit.load(growth, {"flask.csv": flask})
    with pytest.raises(fermfit.InputError, match=re.escape(words)) as caught:
        model.simulate(**{"parameters": {"mu": 0.4, "X(0)": 1}, **arguments})
    assert '{"parameters"' not in str(caught.value)


def test_a_general_name_changes_what_the_run_states_for_itself(growth: dict[str, Any]) -> None:
    growth["experiments"] = {10: {"initial": {"X": 5}, "parameters": {"mu": 3}}}
    found = fermfit.load(growth).simulate({"mu": 0.5, "X(0)": 2}, [2], experiment=10)
    assert found.trajectory["X"][0] == pytest.approx(2 * np.e)


def test_a_runs_own_value_counts_before_the_populations(growth: dict[str, Any]) -> None:
    growth["model"]["parameters"]["mu"] = {"varies": "log_normal"}
    growth["experiments"] = {name: {"initial": {"X": 1}} for name in "abc"}
    model, values = fermfit.load(growth), {"mu": 0.5, "mu.spread": 0.3, "a.mu": 1}
    for name, mu in (("a", 1), ("b", 0.5)):
        found = model.simulate(values, [1], experiment=name)
        assert found.trajectory["X"][0] == pytest.approx(np.exp(mu))


def test_values_that_blow_up_are_a_computation_error(growth: dict[str, Any]) -> None:
    growth["model"]["reactions"]["growth"]["rate"] = "mu * X^2"
    model = fermfit.load(growth, set={"experiments.flask": {"initial": {"X": 1}}})
    with pytest.raises(fermfit.ComputationError):
        model.simulate({"mu": 1}, [2])
    assert model.simulate({"mu": 1}, [0.5]).trajectory["X"][0] == pytest.approx(2)


def test_a_result_predicts_as_the_stage_does(growth: dict[str, Any], flask: pd.DataFrame) -> None:
    new = {"next": {"initial": {"X": 2}}}
    result = fermfit.run(growth, {"flask.csv": flask})
    growth["experiments"] |= new
    growth["stages"].append({"predict": {"times": [1, 8], "experiments": ["flask", "next"]}})
    staged = fermfit.run(growth, {"flask.csv": flask}).tables["predictions"]
    unseen = result.predict([1, 8], experiments=new)
    both = pd.concat([result.predict([1, 8]), unseen], ignore_index=True)
    pd.testing.assert_frame_equal(both, staged, check_exact=True)

    mu, error = result.parameters[["estimate", "std_error"]].to_numpy()[0]
    x = 2 * np.exp(mu * unseen["time"])
    np.testing.assert_allclose(unseen["value"], x, rtol=1e-6)
    np.testing.assert_allclose(
        unseen["confidence_high"] - x, 1.96 * error * unseen["time"] * x, rtol=1e-3
    )


def test_a_prediction_that_is_refused_leaves_the_result_whole(
    growth: dict[str, Any], flask: pd.DataFrame
) -> None:
    result = fermfit.run(growth, {"flask.csv": flask})
    before = result.predict(experiments="flask")
    with pytest.raises(fermfit.InputError, match="another name"):
        result.predict([1], experiments={"flask": {"initial": {"X": 9}}})
    with pytest.raises(fermfit.InputError, match="no data"):
        result.predict(experiments={"next": {"initial": {"X": 9}}})
    with pytest.raises(fermfit.InputError, match="no experiment `next`"):
        result.predict(experiments="next")
    with pytest.raises(fermfit.InputError, match="finite numbers"):
        result.predict(pd.to_timedelta([1], unit="h"))
    with pytest.raises(fermfit.InputError, match="cannot be negative"):
        result.predict([-1])
    assert result.predict().equals(before)


def test_a_copy_predicts_and_a_pickle_says_why_not(
    growth: dict[str, Any], flask: pd.DataFrame
) -> None:
    result = fermfit.run(growth, {"flask.csv": flask})
    for twin in (copy.copy(result), copy.deepcopy(result)):
        assert twin.predict([1]).equals(result.predict([1]))
    assert copy.deepcopy(result).parameters is not result.parameters
    with pytest.raises(fermfit.InputError, match="pickled"):
        pickle.loads(pickle.dumps(result)).predict([1])


def test_a_prediction_that_misses_its_readings_warns(
    growth: dict[str, Any], flask: pd.DataFrame
) -> None:
    flask.assign(X=2 * flask["X"]).to_csv("other.csv", index=False)
    result = fermfit.run(growth, {"flask.csv": flask})
    with pytest.warns(UserWarning, match="other"):
        result.predict(experiments={"other": {"data": "other.csv", "initial": {"X": 0.5}}})
