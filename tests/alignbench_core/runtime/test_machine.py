from alignbench_core.runtime.machine import model_in

CORE = "processor\t: 0\ncpu family\t: {}\nmodel\t\t: 2\nmodel name\t: AMD EPYC\nflags\t\t: fpu\n\n"


def test_generations_that_share_a_name_are_told_apart():
    assert model_in(CORE.format(25) * 2) == "AMD EPYC (family 25, model 2)"
    assert model_in(CORE.format(26)) == "AMD EPYC (family 26, model 2)"


def test_processors_that_say_less():
    assert model_in("model name\t: ARMv8 Processor\n") == "ARMv8 Processor"
    assert model_in("processor\t: 0\nCPU part\t: 0xd0c\n") is None
