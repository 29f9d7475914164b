function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

function combine(samples) {
  const column = (field) => samples.map((sample) => sample[field]).filter((n) => n !== undefined);
  const typical = (field) => (column(field).length > 0 ? median(column(field)) : undefined);
  const total = (field) => column(field).reduce((sum, count) => sum + count, 0);
  return {
    median: typical('value'),
    min: Math.min(...column('value')),
    max: Math.max(...column('value')),
    messages: typical('messages'),
    generatorShare: typical('generatorShare'),
    generatorMicroseconds: typical('generatorMicroseconds'),
    busyShare: typical('busyShare'),
    lost: total('lost'),
    unexpected: total('unexpected'),
    samples,
  };
}

/** A figure that was reached by losing messages meets no target. */
function judge(target, results, machine) {
  const { holdfast } = results;
  if (holdfast === undefined) return undefined;
  const medians = Object.fromEntries(
    Object.entries(results).map(([id, { median }]) => [id, median]),
  );
  return holdfast.lost === 0 && target.isMet(holdfast.median, { medians, machine });
}

function ratioTo(peer, results) {
  const [ours, theirs] = [results.holdfast, results[peer]];
  return ours && theirs ? ours.median / theirs.median : undefined;
}

/** A row for each of a measure's figures, with its `results` by broker. */
export function summarise(measure, runs, machine) {
  const completed = runs.filter(({ samples }) => samples !== undefined);
  return Object.entries(measure.figures).map(([key, { targets = [], ...figure }]) => {
    const results = {};
    for (const id of new Set(completed.map(({ broker }) => broker))) {
      const own = completed.filter(({ broker }) => broker === id);
      results[id] = combine(own.map(({ samples }) => samples[key]));
    }
    const verdicts = targets.map((target) => ({
      text: target.text,
      met: judge(target, results, machine),
      ratio: ratioTo(target.peer, results),
    }));
    return { key, ...figure, results, targets: verdicts };
  });
}
