import { join } from 'node:path';
import { statementsOf } from '../../../src/admin/mqsc/language/script.ts';
import { runOperatorCommands, runRemoteScript } from '../../../src/admin/mqsc/requests.ts';
import { Broker } from '../../../src/broker/broker.ts';
import { loadSettings } from '../../../src/config/load.ts';
import { systemHost } from '../../../src/host/host.ts';
import { recordingLog } from '../../support/manager.js';
import { scratchDirectory } from '../../support/scratch.js';

const NO_PORTS = { mqtt: 'off', amqp: 'off', http: 'off' };

/**
 * A whole broker in this process. `run` and `runRemotely` give a report with its `text`; `ok` gives
 * the text and fails the test unless every command succeeds; `refuses` expects one error.
 */
export async function openBroker(t, flags = {}) {
  const data = join(scratchDirectory(t), 'data');
  const load = () => loadSettings({ name: 'QM1', data, ...NO_PORTS, ...flags }, {});
  const log = recordingLog();
  const start = () => Broker.start({ load }, systemHost(log));
  const withText = (report) => ({ ...report, text: report.lines.join('\n') });
  let broker = await start();
  t.teardown(() => broker.stop());

  const site = {
    log,
    get manager() {
      return broker.manager();
    },
    status: () => broker.status(),
    allows: (user, ...what) => broker.security.allows({ user, clientId: 'c' }, ...what),
    async restart() {
      await broker.stop();
      broker = await start();
    },
    async run(script) {
      return withText(await runOperatorCommands(broker.mqsc(), [...statementsOf(script)]));
    },
    async runRemotely(script) {
      return withText(await runRemoteScript(broker.mqsc(), script));
    },
    async ok(script) {
      const { syntaxErrors, failures, text } = await site.run(script);
      t.is(syntaxErrors + failures, 0, text);
      return text;
    },
    async refuses(script, cause) {
      const { failures, lines, text } = await site.run(script);
      t.is(failures, 1, text);
      t.regex(lines.at(-1), cause);
    },
    async put(queue, text = 'x', headers = undefined) {
      site.manager.producers.put(queue, { body: Buffer.from(text), headers }, {});
      await site.manager.store.synced();
    },
  };
  return site;
}
