/** Two words this alike, from 0 to 1, may be one word mistyped. */
const PLAUSIBLE = 0.4;

function letterPairs(word: string): Set<string> {
  const framed = ` ${word.toLowerCase()} `;
  return new Set(Array.from({ length: framed.length - 1 }, (_, at) => framed.slice(at, at + 2)));
}

/** The known word that shares the largest part of its letter pairs with `given`, if any is close. */
export function nearest(
  given: string,
  known: readonly string[],
  atLeast = PLAUSIBLE,
): string | undefined {
  const written = letterPairs(given);
  const scored = known.map((word) => {
    const pairs = [...letterPairs(word)];
    const shared = pairs.filter((pair) => written.has(pair));
    return { word, score: (2 * shared.length) / (pairs.length + written.size) };
  });
  return scored.filter(({ score }) => score >= atLeast).sort((a, b) => b.score - a.score)[0]?.word;
}

/** Whether `name` equals `pattern`. A final `*` in the pattern matches any ending. */
export function fitsPattern(pattern: string, name: string): boolean {
  return pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern;
}
