import { mqttClient } from '../support/telemetry.js';

export const texts = (messages) => messages.map(({ text }) => text);

export function numbered(prefix, count) {
  return Array.from({ length: count }, (_, index) => `${prefix} ${index + 1}`);
}

/** Resolves once the broker has acknowledged every body. */
export async function publishAll(t, broker, topic, bodies, options = {}) {
  const client = await mqttClient(t, broker.ports.mqtt, { protocolVersion: 5 });
  await Promise.all(bodies.map((body) => client.publishAsync(topic, body, { qos: 1, ...options })));
  await client.endAsync();
}

/** An MQTT 5 client that has subscribed to a filter, or to `$queue/NAME`. */
export async function subscriber(t, broker, filter) {
  const client = await mqttClient(t, broker.ports.mqtt, { protocolVersion: 5 });
  await client.subscribeAsync(filter, { qos: 1 });
  return client;
}

/** Empties a queue, and returns the bodies that it held. */
export async function takeAll(t, broker, queue) {
  const client = await subscriber(t, broker, `$queue/${queue}`);
  await broker.until(({ queues }) => queues.find(({ name }) => name === queue).depth === 0);
  await client.endAsync();
  return texts(client.messages);
}
