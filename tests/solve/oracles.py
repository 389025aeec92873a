"""The model written out again, row by row, with nothing from the package's formulation."""

from itertools import product

import highspy
import numpy as np
from scipy import sparse
from scipy.optimize import linprog


class PlainDispatch:
    """min cost @ x with matrix @ x = need, and lower <= x <= upper, for any plan."""

    def __init__(self, system):
        self.data = data = {name: array.values for name, array in system.variables.items()}
        zone = {name: index for index, name in enumerate(data["zone"])}
        steps, stores = system.sizes["time"], system.sizes["storage"]
        rows = np.arange(steps * (len(zone) + stores)).reshape(steps, -1)
        self.price_rows, need, columns = rows[:, : len(zone)], np.zeros(rows.size), []

        def add(entries, cost, lower, upper, plant=None, per_mw=0.0):
            columns.append((entries, cost, lower, upper, plant or 0, per_mw))

        for t, hours in enumerate(data["hours"]):
            at = {name: rows[t, index] for name, index in zone.items()}
            for name, z in zone.items():
                need[at[name]] += hours * data["demand_mw"][t, z]
                add({at[name]: hours}, hours * data["voll"][z], 0, data["demand_mw"][t, z])
                add({at[name]: -hours}, 0, 0, np.inf)
            for r, name in enumerate(data["renewable_zone"]):
                need[at[name]] -= hours * data["renewable_mw"][t, r]
            for g, name in enumerate(data["plant_zone"]):
                share, cost = data["availability"][t, g], hours * data["marginal_cost"][g]
                limits = data["must_run_mw"][t, g], share * data["capacity_mw"][g]
                add({at[name]: hours}, cost, *limits, g, share)
            for k, ends in enumerate(zip(data["link_from"], data["link_to"], strict=True)):
                entries = {at[ends[0]]: -hours, at[ends[1]]: hours}
                add(entries, hours * data["link_cost"][k], 0, data["link_mw"][t, k])
            for s, name in enumerate(data["storage_zone"]):
                row, is_last = rows[t, len(zone) + s], t == steps - 1
                need[row] = -hours * data["inflow_mw"][t, s] - (t == 0) * data["initial_mwh"][s]
                add({at[name]: hours, row: -hours}, 0, 0, data["max_discharge_mw"][s])
                stored = hours * data["efficiency"][s]
                add({at[name]: -hours, row: stored}, 0, 0, data["max_charge_mw"][s])
                add({row: -hours}, 0, 0, np.inf)
                onward = {} if is_last else {rows[t + 1, len(zone) + s]: 1}
                add({row: -1} | onward, 0, is_last * data["final_mwh"][s], data["energy_mwh"][s])

        entries, *fields = zip(*columns, strict=True)
        self.cost, self.lower, self.upper, self.plant, self.per_mw = map(np.array, fields)
        self.need, self.matrix = need, np.zeros((rows.size, len(columns)))
        for column, values in enumerate(entries):
            self.matrix[list(values), column] = list(values.values())

        # One model for all plans: `linprog` spends most of its time on setting one up.
        self.highs, rows = highspy.Highs(), sparse.csr_array(self.matrix)
        self.highs.setOptionValue("output_flag", False)
        self.highs.addVars(len(columns), self.lower, self.upper_at(0 * data["capacity_mw"]))
        self.highs.changeColsCost(len(columns), np.arange(len(columns)), self.cost)
        self.highs.addRows(len(need), need, need, rows.nnz, rows.indptr, rows.indices, rows.data)

    def upper_at(self, change_mw):
        return np.maximum(self.upper + self.per_mw * change_mw[self.plant], self.lower)

    def operating_cost(self, change_mw):
        count = len(self.cost)
        self.highs.changeColsBounds(count, np.arange(count), self.lower, self.upper_at(change_mw))
        self.highs.run()
        assert self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return self.highs.getObjectiveValue()

    def total_cost(self, change_mw):
        return self.operating_cost(change_mw) + self.data["fixed_cost"] @ change_mw

    def every_plan(self):
        names = "max_retire_mw", "max_build_mw", "unit_size_mw"
        choices = [
            unit * np.arange(-int(retire / unit + 1e-9), int(build / unit + 1e-9) + 1)
            for retire, build, unit in zip(*map(self.data.get, names), strict=True)
        ]
        return map(np.array, product(*choices))

    def least_prices(self, change_mw):
        """The dual programme, held at its optimum, with the least sum of hours x price."""
        upper, eye = self.upper_at(change_mw), np.eye(len(self.cost))
        is_finite = np.isfinite(upper)
        weights = np.zeros(len(self.need) + len(self.cost) + is_finite.sum())
        weights[self.price_rows] = self.data["hours"][:, None]
        result = linprog(
            weights,
            A_ub=[-np.concatenate([self.need, self.lower, -upper[is_finite]])],
            b_ub=[1e-8 - self.operating_cost(change_mw)],
            A_eq=np.hstack([self.matrix.T, eye, -eye[:, is_finite]]),
            b_eq=self.cost,
            bounds=(0, None),
        )
        return result.x[self.price_rows]
