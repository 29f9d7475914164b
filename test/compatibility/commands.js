/** Runs a command of the broker's own build, which must succeed, and returns what it printed. */
export async function run(t, broker, args, input) {
  const { code, stdout, stderr } = await broker.command(args, { input });
  t.is(code, 0, `${args.join(' ')} at ${broker.name}: ${stdout}${stderr}`);
  return stdout;
}

export function mqsc(t, broker, script) {
  return run(t, broker, ['mqsc'], script);
}

/** Takes the next message from a queue, waiting for it if need be, and returns its body. */
export async function get(t, broker, queue) {
  return (await run(t, broker, ['get', queue, '--wait', '60s'])).trimEnd();
}

export function depthOf({ queues }, name) {
  return queues.find((queue) => queue.name === name)?.depth;
}
