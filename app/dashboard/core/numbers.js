// Arithmetic on lists.

export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Each value's fall from the highest so far, as a negative share of it. The peak starts at 1. */
export function drawdowns(wealth) {
  let peak = 1;
  return wealth.map((value) => {
    peak = Math.max(peak, value);
    return value / peak - 1;
  });
}

/** The indices of at most `most` evenly spaced entries among `length`, with both ends. */
export function spaced(length, most) {
  const taken = Math.min(length, most);
  return Array.from({ length: taken }, (_, index) => Math.round((index * (length - 1)) / Math.max(taken - 1, 1)));
}
