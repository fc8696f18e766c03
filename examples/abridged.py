"""From an abridged table that ends at 85+ to death rates by single ages for 2050.

python examples/abridged.py [TABLE]
"""

import argparse

from sktime_coda import CoDaAdaptiveForecaster
from sktime_coda.datasets import load_us_life_table, read_life_table
from sktime_coda.lifetables import group_ages, life_expectancy, life_table, ungroup_ages

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("table", nargs="?", help="one population; by default, US females")
if path := parser.parse_args().table:
    y = read_life_table(path)
else:
    full = load_us_life_table("female", edition=2020).loc[1950:]
    y = group_ages(full, ages=[0, 1, *range(5, 86, 5)])
print(f"The table has {y.shape[1]} groups, and ends at {y.columns[-1]}+.")

model = CoDaAdaptiveForecaster(random_state=0).fit(y)
e65 = model.predict_measure(life_expectancy, [2050], age=65, coverage=0.8)
print("Life expectancy at 65", e65.round(1), sep="\n")


def single_age_rates(deaths):
    return life_table(ungroup_ages(deaths), column="mx")


rates = model.predict_measure(single_age_rates, [2050], coverage=0.8).loc[2050]
print("Death rates in 2050", rates.loc[[0, *range(60, 101, 4)]].round(5), sep="\n")
