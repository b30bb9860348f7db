// How each kind is shown. A kind is an object of functions of the estimator's document:
//
//   describe(estimator)          one line on its config
//   headline(estimator)          {value, caption}, for the overview
//   zone?(estimator)             its traffic light
//   figures(estimator)           [{label, value, unit?, meter?, note?}]
//   waiting?(estimator)          why there is no estimate yet
//   tables?(estimator, columns)  [{title, lead?, head?, rows, note?}]
//   trend(estimator, columns)    numbers
//   charts(estimator, columns)   [{title, unit?, series: [{name, values, place | mark}], band?, note?}]
//
// A mark is "raw" (data behind other lines), "input" (data alone) or "breach".
// Only describe, waiting, trend and charts are called while the estimate is null.

import { allocator } from "./allocator.js";
import { bandit } from "./bandit.js";
import { capacity } from "./capacity.js";
import { correlation } from "./correlation.js";
import { plain } from "./plain.js";
import { valueAtRisk } from "./var.js";

const KINDS = new Map(Object.entries({ allocator, bandit, capacity, correlation, var: valueAtRisk }));

export const kindOf = (estimator) => KINDS.get(estimator.kind) ?? plain;
