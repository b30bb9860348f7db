import { count, counted, share, threeDecimals } from "../format.js";
import { chartedNames, leftOutNote, linesOf, namedRows, runningMeans, total } from "./named.js";

const ROUNDS_AVERAGED = 50;

export const bandit = {
  describe: ({ config }) => `Bandit · ${counted(config.arms.length, "arm")} · ${config.method}`,

  headline: ({ estimate: { probabilities, best } }) => ({ value: share(probabilities[best]), caption: `on ${best}` }),

  figures: ({ step, estimate: { probabilities, best } }) => [
    { label: "Leading arm", value: best, note: step ? "has the highest probability" : "untried" },
    { label: "Its probability", value: share(probabilities[best]), note: "of being played next" },
  ],

  tables({ config: { arms }, estimate: { probabilities } }, columns) {
    const rewards = new Map(arms.map((arm) => [arm, []]));
    columns.arm.forEach((arm, row) => rewards.get(arm)?.push(columns.reward[row]));
    const cells = (arm) => {
      const paid = rewards.get(arm);
      return [share(probabilities[arm]), count(paid.length), threeDecimals(paid.length ? total(paid) / paid.length : null)];
    };
    return [
      {
        title: "Arms",
        head: ["Arm", "Probability", "Plays", "Reward"],
        rows: namedRows(chartedNames(arms, probabilities), arms, cells),
        note: `Plays and mean reward are over the last ${counted(columns.arm.length, "round")}.`,
      },
    ];
  },

  trend: ({ estimate }, columns) => columns.probabilities[estimate.best],

  charts({ config: { arms }, estimate }, columns) {
    const charted = chartedNames(arms, estimate.probabilities);
    const series = linesOf(charted, columns.probabilities);
    const means = runningMeans(columns.reward, ROUNDS_AVERAGED);
    return [
      { title: "Arm probabilities", unit: "share", series, note: leftOutNote(charted, arms) },
      { title: `Reward, mean of ${ROUNDS_AVERAGED} rounds`, series: [{ name: "Reward", values: means, place: 0 }] },
    ];
  },
};
