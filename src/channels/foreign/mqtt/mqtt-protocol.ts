import { throttled } from '../../../host/log.ts';
import type { LoadedProtocol } from '../../send/refusal-policy.ts';
import { withCanaries } from '../refusals/canary-policy.ts';
import { Echoes } from './echoes.ts';
import { type Memory, MqttConnection } from './mqtt-connection.ts';
import { VersionChoice } from './version-choice.ts';

/** MQTT 5 or 3.1.1, as a client. */
export function mqttProtocol(): LoadedProtocol {
  let memory: Memory | undefined;
  return withCanaries((dialled, events) => {
    const { clock, log } = dialled.manager.host;
    memory ??= {
      choice: new VersionChoice(dialled.settings.mqtt.version),
      echoes: new Echoes(clock),
      log: throttled(log, clock),
    };
    return new MqttConnection(dialled, events, memory);
  });
}
