import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import mqttPacket from 'mqtt-packet';

/**
 * A loopback relay for MQTT 3.1.1 on which a client's writes never fail. When the broker goes away,
 * the relay ends only its own half of the connection, and discards what the client writes until the
 * client closes. It never adds or alters a byte.
 */
export async function startLingeringRelay(t, brokerPort) {
  const sockets = new Set();
  let planned;

  const server = createServer({ noDelay: true }, (client) => {
    const broker = connect({ port: brokerPort, host: '127.0.0.1', noDelay: true });
    let broken = false;

    const forward = (from, to) => {
      sockets.add(from);
      from.on('error', () => {}).on('close', () => sockets.delete(from));
      const parser = mqttPacket.parser().on('packet', ({ cmd }) => {
        if (cmd !== planned?.type) return;
        broken = true;
        planned.resolve();
        planned = undefined;
      });
      from.on('data', (data) => {
        parser.parse(data);
        if (!broken && to.writable) to.write(data);
      });
    };
    forward(client, broker);
    forward(broker, client);
    broker.on('close', () => client.end());
    client.on('close', () => broker.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.teardown(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });

  return {
    port: server.address().port,
    /** Resolves once a packet of this type is lost. Nothing more passes on that connection. */
    loseNext(type) {
      return new Promise((resolve) => (planned = { type, resolve }));
    },
  };
}
