// Each line has a dash pattern of its own, so that it can be told from the others without colour.

const DASHES = [[], [7, 3], [2, 2], [9, 3, 2, 3], [14, 4], [4, 5], [9, 2, 2, 2, 2, 2], [1, 4]];

export const MOST_LINES = DASHES.length;

/** `colour` names a CSS variable. */
export const lineStyle = (place) => ({ colour: `--line-${place + 1}`, dashes: DASHES[place] });
