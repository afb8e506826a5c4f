from cellgauge.sim.faults import KINDS, parse_fault, spelling
from support.manual import check_table


def test_the_manual_lists_every_fault():
    def not_with(kind):
        return "`--load`" if kind.needs_simulated_pack else "`rp2040`" if kind.needs_hosted_runtime else ""

    rows = [(f"`{spelling(name)}`", kind.meaning, not_with(kind)) for name, kind in KINDS.items()]
    check_table("virtual-board.md", "faults", ("Fault", "What happens", "Not with"), rows)


def test_a_fault_is_printed_as_it_can_be_typed():
    fault = parse_fault("temperature:-28@1.5min+250ms")
    assert (fault.target, fault.start_s, fault.duration_s) == (-28, 90, 0.25)
    assert parse_fault(str(fault)) == fault
