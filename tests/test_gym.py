import sys
from importlib import import_module

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support.random_scenarios import random_scenario
from support.studies import one_link

import resrcnc
from resrcnc.gym import Agent, NetworkEnv


def play(env, policy, seed=0):
    view, _ = env.reset(seed=seed)
    rewards, costs, truncated = [], [], False
    while not truncated:
        view, reward, _, truncated, info = env.step(policy(view))
        assert view in env.observation_space
        rewards.append(reward)
        costs.append(info["cost"])
    return sum(rewards), sum(costs), info


@pytest.mark.parametrize("name", ["diamond", "abilene", "factory"])
def test_gymnasium_accepts_it(name):
    check_env(NetworkEnv(name, slots=50))


@pytest.mark.parametrize("seed", range(4))
def test_every_action_is_admissible(seed):
    scenario = random_scenario(seed, load=2, slots=40, delays=True)
    env = NetworkEnv(scenario.with_overrides({"whole_packets": seed < 2, "detection_delay": 2}))
    env.action_space.seed(seed)
    assert play(env, lambda _: 2 * env.action_space.sample())[1] > 0


@pytest.mark.parametrize(
    ("refusal", "reward"), [(0, -1), (0.1, -0.9), (0.5, -0.5 - 4), (1, -10 * 0.9)]
)
def test_the_reward_is_best_at_the_target(refusal, reward):
    steady = {"commodities.0.arrivals.0.process": "constant"}
    env = NetworkEnv(resrcnc.load_scenario(one_link(), steady), slots=10)
    action = np.zeros(env.action_space.shape)
    action[0] = -refusal
    assert play(env, lambda _: action)[0] == pytest.approx(10 * reward)


def test_refused_packets_are_not_sent_later():
    patient = resrcnc.load_scenario("diamond", {"commodities.0.arrivals.0.lifetime": 5})
    env = NetworkEnv(patient, slots=20)
    assert play(env, lambda _: -np.ones(env.action_space.shape))[1] == 0


def test_a_toll_steers_traffic():
    light = {"commodities.0.arrivals.0.rate": "2 Gbps", "commodities.0.arrivals.0.process": "cbr"}
    env = NetworkEnv(resrcnc.load_scenario("diamond", light), slots=10)
    on_cheap = np.r_[0, env.model.resources.head == env.model.node_numbers["cheap"]]
    assert play(env, lambda _: 0 * on_cheap)[1] == pytest.approx(2 * 19)
    assert play(env, lambda _: on_cheap)[1] == pytest.approx(2 * 19 * 5)


def test_an_agent_does_in_a_run_what_it_does_in_the_environment():
    def policy(view):
        return np.sin(7 * np.resize(view, env.action_space.shape))

    class Trained(Agent):
        def act(self, view):
            return policy(view)

    env = NetworkEnv("abilene", slots=30)
    episodes = [play(env, policy, seed) for seed in (5, None)]
    run = resrcnc.run("abilene", Trained, slots=30, seed=5, trials=2, jobs=1).runs[0]
    for (_, cost, info), trial in zip(episodes, run.each_trial(), strict=True):
        assert cost == pytest.approx(trial.record.cost.sum())
        assert info["delivered"] == pytest.approx(trial.record.delivered.sum(axis=0))


def test_numpy_numbers_serve_as_arguments():
    ours = NetworkEnv(slots=np.int64(5), penalty=np.float32(2.5))
    plain = NetworkEnv(slots=5, penalty=2.5)
    assert ours.spec.to_json() == plain.spec.to_json()
    for penalty in (np.float32("nan"), np.inf, -1, "1"):
        with pytest.raises(resrcnc.InputError, match="penalty must be a number"):
            NetworkEnv(penalty=penalty)


def test_misuse_is_explained(monkeypatch):
    env = NetworkEnv(slots=1)
    env.reset()
    with pytest.raises(resrcnc.InputError, match="An action is"):
        env.step(np.zeros(2))
    env.step(env.action_space.sample())
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.sample())
    monkeypatch.setitem(sys.modules, "gymnasium", None)
    monkeypatch.delitem(sys.modules, "resrcnc.gym")
    with pytest.raises(ImportError, match="needs the extra 'gym'"):
        import_module("resrcnc.gym")
