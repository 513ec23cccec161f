"""The data sets that the five papers print, and whom to credit for each."""

from pathlib import Path

CREDITS = {
    "aarset": "Lifetimes of 50 devices: Aarset (1987), as printed by El-Damcese, Mustafa, El-Desouky and "
    "Mustafa (2015)",
    "aarset45": "Lifetimes of 50 devices: Aarset (1987), as printed by Alizadeh, Tahmasebi, Kazemi, Arabi Nejad "
    "and Hamedani (2019), with a 45 where others have 46",
    "carbon-fibres": "Strengths of 69 carbon fibres, less 1 GPa: Bader and Priest (1982), as printed in The "
    "modified beta Gompertz distribution, Mathematics 7(1), 3; its 0.0312 is probably 0.312",
    "glass-fibres": "Strengths of 63 glass fibres of 1.5 cm: Smith and Naylor (1987), as printed by "
    "Tahmasebi and Jafari, Generalized Gompertz-power series distributions",
    "phosphorus": "Phosphorus concentration in the leaves of 128 plants, as printed by Tahmasebi and Jafari, "
    "Generalized Gompertz-power series distributions",
    "turbochargers": "Times to failure of 40 turbochargers, as printed in The modified beta Gompertz "
    "distribution, Mathematics 7(1), 3",
}


def dataset_path(name: str) -> Path:
    """Return the file of a bundled set."""
    return Path(__file__).with_name("bundled") / f"{name}.csv"
