/**
 * A target is `{ text, isMet(value, { medians, machine }) }`, where `medians` has the same figure
 * for each broker. `isMet` is undefined when the peer to compare with was not measured. A target
 * against a peer also has that peer's id as `peer`.
 */

export function atMost(limit) {
  return { text: `at most ${limit.toLocaleString('en')}`, isMet: (value) => value <= limit };
}

export function atLeast(limit) {
  return { text: `at least ${limit.toLocaleString('en')}`, isMet: (value) => value >= limit };
}

export function timesPeer(factor, name, peer = name.toLowerCase()) {
  return {
    text: `${factor} × ${name}`,
    peer,
    isMet(value, { medians }) {
      return medians[peer] === undefined ? undefined : value >= factor * medians[peer];
    },
  };
}
