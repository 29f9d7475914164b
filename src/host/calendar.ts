/** Before this program was written. A board with no battery starts in 1970 or at its image's date. */
const EARLIEST_CREDIBLE_TIME = Date.UTC(2025, 0, 1);

/** Whether a wall clock that shows this time has plausibly been set. */
export function isCredible(wallMs: number): boolean {
  return wallMs >= EARLIEST_CREDIBLE_TIME;
}
