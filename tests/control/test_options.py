import pytest

from resrcnc.control.registry import choose_controller, make_controller
from resrcnc.errors import InputError
from resrcnc.scenario import load_scenario


@pytest.mark.parametrize("prune", [True, False])
def test_defaults_on_abilene_are_the_papers(prune):
    scenario = load_scenario("abilene")
    controller = make_controller(f"mc-resrcnc:prune={prune}", scenario)
    options, is_link = controller.options, controller.model.resources.is_link
    assert (options.v_prime, options.frame, options.forget) == (5, 2000, 500)
    assert controller.state.lookahead.slots == 2
    # V weighs a cost against squared packets, so it changes with the square of the unit.
    # In Gbps, over 28 links at 3 stages and 11 nodes at 2, for one commodity of each service:
    capacity = 2 * 28 * 3 * 10 + 11 * 20 * (0.5 + 0.8 + 0.34 + 0.3)
    cost = 28 * (1 + 1 + 2.3 + 1 + 1 / 3 + 1 / 6) + 11 * 0.5 * (2 + 1.25 + 1 / 0.34 + 1 / 0.3 / 3)
    v = controller.cost_weight / scenario.packets_per_gbps**2
    assert v == pytest.approx(5 * capacity / cost)
    assert v == pytest.approx(52.00, abs=0.005)
    assert controller.thresholds.fixed[is_link] == pytest.approx(1000)
    assert controller.thresholds.fixed[~is_link] == pytest.approx(0.1)
    assert not controller.thresholds.pooled.any()


def test_a_label_reads_back_as_the_same_choice():
    choice = choose_controller("mc-resrcnc: v_prime=20, prune=false, link_threshold=null")
    assert choose_controller(choice.label) == choice
    assert (choice.options.v_prime, choice.options.prune) == (20, False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mc-resrcn", "Did you mean 'mc-resrcnc'"),
        ("mc-resrcnc:vprime=1", "Did you mean 'v_prime'"),
        ("mc-resrcnc:kappa=0.5", "no option 'kappa'"),
        ("mc-rcnc:kappa=2", "option kappa=2"),
        ("mc-resrcnc:v_prime=nan", "option v_prime=nan"),
        ("mc-resrcnc:lookahead=0", "option lookahead=0"),
        ("mc-resrcnc:frame", "key=value"),
        ("mc-resrcnc:frame=1,frame=2", "given twice"),
        ("mc-resrcnc:lookahead=1000", "too large a program"),
    ],
)
def test_bad_choices_name_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        make_controller(text, load_scenario("abilene"))
