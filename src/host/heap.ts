import reasons from './heap-flags.json';

/**
 * Sets V8 flags for a small heap, since the defaults suit a machine with memory to spare. A single
 * binary starts with these flags where its runtime allows (build/v8-flags.js). Do not call this for
 * a broker that is embedded in another program.
 */
export async function keepHeapSmall(): Promise<void> {
  const missing = Object.keys(reasons).filter((flag) => !process.execArgv.includes(flag));
  if (missing.length === 0) return;
  const { setFlagsFromString } = await import('node:v8');
  for (const flag of missing) setFlagsFromString(flag);
}
