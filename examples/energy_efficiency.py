"""A metric of your own. Try it:

campaign run experiment=power_split metrics=examples/energy_efficiency.py:energy_efficiency
"""


def energy_efficiency(
    realization,
    *,
    n_dl_aps,
    n_ul_aps,
    n_dl_ues,
    n_ul_ues,
    antennas_per_ap,
    duplex,
    amplifier_efficiency=0.4,
    antenna_circuit_w=0.2,
    ue_circuit_w=0.1,
):
    """The network's spectral efficiency over the power that it draws, in bit/s/Hz per watt.

    EE = Σ SE / (radiated power / amplifier efficiency + circuit power), with the data stage's
    powers. The three defaults are round figures; each can be set or swept like any parameter.
    """
    rate = realization["se_dl"].sum() + realization["se_ul"].sum()
    radiated = realization["dl_power_w"].sum() + realization["ul_power_w"].sum()
    if duplex == "tdd":  # each side transmits for half the time
        radiated /= 2
    antennas = (n_dl_aps + n_ul_aps) * antennas_per_ap
    circuits = antennas * antenna_circuit_w + (n_dl_ues + n_ul_ues) * ue_circuit_w
    return rate / (radiated / amplifier_efficiency + circuits)
