import { assertAccountsAddUp, startBroker, startHub } from '../support/holdfast.js';
import { startProxy } from '../support/proxy.js';

/** A gateway whose upstream `hub` leads to a hub, over a link that the test can spoil. */
export async function startSite(t, builds, { gatewayConfig = '', hubConfig = '' } = {}) {
  const hub = await startHub(t, { program: builds.hub.program, config: hubConfig });
  const link = await startProxy(t, hub.ports.channel);
  const gateway = await startBroker(t, {
    program: builds.gateway.program,
    config: `${upstreamAt(link.port)}\n${gatewayConfig}`,
  });
  await connected(gateway);
  return { hub, link, gateway };
}

export function upstreamAt(port) {
  return `[[upstream]]\nurl = "hf://127.0.0.1:${port}"\nmax_retry_delay = "200ms"`;
}

export function connected(gateway) {
  return gateway.until(({ upstreams }) => upstreams.every(({ state }) => state === 'running'));
}

/** Takes the link down while `action` runs. */
export async function whileCut({ link, hub }, action) {
  link.target = undefined;
  link.cut();
  await action();
  link.target = hub.ports.channel;
}

/** Fails the test if any broker has raised an alarm or dropped a message, or has miscounted. */
export async function assertUntroubled(t, ...brokers) {
  for (const broker of brokers) {
    const status = await broker.status();
    t.deepEqual(status.alarms, [], broker.name);
    t.deepEqual(status.messages.dropped, {}, broker.name);
    assertAccountsAddUp(t, status);
  }
}
