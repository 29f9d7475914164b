import test from 'ava';
import { certificateAuthority } from '../support/certificates.js';
import { assertAccountsAddUp, startBroker } from '../support/holdfast.js';
import { mqttClient, readingsIn, Sensors, subscribeAndLeave } from '../support/telemetry.js';

test('a message with more properties than an AMQP listener takes blocks no others', async (t) => {
  const centre = await startBroker(t, { name: 'centre', listen: ['mqtt', 'amqp'] });
  const collect = await subscribeAndLeave(t, centre);
  const flags = ['--upstream', `amqp://127.0.0.1:${centre.ports.amqp}`];
  const gateway = await startBroker(t, { flags });
  const sensor = await mqttClient(t, gateway.ports.mqtt, { protocolVersion: 5 });
  const userProperties = { a: 'x'.repeat(33_000), b: 'x'.repeat(33_000) };
  await sensor.publishAsync('sensors/1', 'large', { qos: 1, properties: { userProperties } });
  await sensor.publishAsync('sensors/1', 'next', { qos: 1 });

  const { queues } = await gateway.drained();
  t.is(queues.find(({ name }) => name === 'SYSTEM.DEAD.LETTER.QUEUE').depth, 1);
  t.like(await collect(), { length: 1, 0: { text: 'next' } });
});

for (const protocol of ['mqtt', 'amqp']) {
  test(`${protocol}s:// logs in by certificate and carries messages both ways`, async (t) => {
    const authority = await certificateAuthority(t);
    const [server, client] = [await authority.server(), await authority.client('gateway')];
    const centre = await startBroker(t, {
      name: 'centre',
      listen: [],
      listenersInConfig: ['mqtt', protocol],
      config: `
        [[listener]]
        protocol = "mqtt"
        address = "127.0.0.1:0"
        allow_anonymous = true

        [[listener]]
        protocol = "${protocol}"
        address = "127.0.0.1:0"
        cert_file = "${server.certFile}"
        key_file = "${server.keyFile}"
        ca_file = "${authority.caFile}"
        require_client_certificate = true`,
    });
    const collect = await subscribeAndLeave(t, centre);
    const gateway = await startBroker(t, {
      config: `
        [[upstream]]
        url = "${protocol}s://127.0.0.1:${centre.listeners[1].port}"
        ca_file = "${authority.caFile}"
        cert_file = "${client.certFile}"
        key_file = "${client.keyFile}"

        [[route]]
        name = "commands"
        from = "hub"
        topic = "commands/#"`,
    });
    const valve = await mqttClient(t, gateway.ports.mqtt);
    await valve.subscribeAsync('commands/#', { qos: 1 });

    const sensors = new Sensors();
    await sensors.publish(gateway.ports.mqtt, 500);
    await gateway.drained();
    sensors.assertArrived(t, readingsIn(await collect()));

    await gateway.until(({ upstreams }) => upstreams[0].state === 'running');
    const operator = await mqttClient(t, centre.ports.mqtt);
    await operator.publishAsync('commands/valve', 'open', { qos: 1 });
    t.like(await valve.received(1), [{ topic: 'commands/valve', text: 'open' }]);
    const status = await gateway.drained();
    t.is(status.messages.received, 501);
    assertAccountsAddUp(t, status);

    await gateway.stop();
    await centre.stop();
    await gateway.start();
    t.deepEqual((await gateway.status()).routes.at(-1), {
      name: 'upstream:hub/commands',
      filter: 'commands/#',
      to: [],
      counts: { forwarded: 1 },
    });
  });
}
