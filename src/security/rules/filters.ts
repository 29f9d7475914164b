const SLASH = 0x2f;
const PLUS = 0x2b;
const HASH = 0x23;
const DOLLAR = 0x24;

/** Called for every delivery, so unlike `matchFilter` this allocates nothing. */
export function filterMatches(filter: string, topic: string): boolean {
  if (topic.charCodeAt(0) === DOLLAR && filter.charCodeAt(0) !== DOLLAR) return false;
  let at = 0;
  for (let index = 0; index < filter.length; index += 1) {
    const wanted = filter.charCodeAt(index);
    if (wanted === HASH) return true;
    if (wanted === PLUS) {
      while (at < topic.length && topic.charCodeAt(at) !== SLASH) at += 1;
    } else if (at === topic.length) {
      // `a/#` also matches `a`.
      return wanted === SLASH && filter.charCodeAt(index + 1) === HASH;
    } else if (wanted === topic.charCodeAt(at)) {
      at += 1;
    } else {
      return false;
    }
  }
  return at === topic.length;
}

/** The filter for the topics that both match, or nothing if there are none. */
export function intersectFilters(first: string, second: string): string | undefined {
  if (first.startsWith('$') !== second.startsWith('$')) return undefined;
  const left = first.split('/');
  const right = second.split('/');
  const shared: string[] = [];
  for (let index = 0; index < Math.max(left.length, right.length); index += 1) {
    const one = left[index];
    const other = right[index];
    if (one === '#') return [...shared, ...right.slice(index)].join('/');
    if (other === '#') return [...shared, ...left.slice(index)].join('/');
    if (one === undefined || other === undefined) return undefined;
    if (one !== other && one !== '+' && other !== '+') return undefined;
    shared.push(one === '+' ? other : one);
  }
  return shared.join('/');
}
