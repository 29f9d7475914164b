import type { JSX } from 'preact';
import type { RunningOverview } from '../../admin/web/api-types.ts';
import { ask } from '../api.ts';
import { type Outcome, useAction } from '../hooks/use-action.ts';
import { counted, formatCount, sentence } from '../model/format.ts';
import { Notice, OutcomeNotice } from '../parts/notice.tsx';

interface Props {
  readonly status: RunningOverview;
  readonly mayChange: boolean;
}

/** Alarms, a spent write budget, and messages that wait for a person. */
export function Attention({ status, mayChange }: Props): JSX.Element {
  const { alarms, deadLetters, unrouted } = status;
  const budgetState = status.store.writes.budget?.state;
  const { outcome, run } = useAction();
  const button = (label: string, work: () => Promise<Outcome>): JSX.Element | false => {
    return mayChange && <button onClick={() => run(work)}>{label}</button>;
  };
  const lastClearable = alarms.findLast(({ raisedAt }) => raisedAt !== undefined);

  return (
    <div class="attention">
      {alarms.map((alarm) => (
        <Notice
          key={alarm.key}
          tone="bad"
          action={alarm === lastClearable && button('Clear alarms', clearAlarms)}
        >
          <strong>Alarm.</strong> {sentence(alarm.text)}
        </Notice>
      ))}
      {budgetState === 'slowing' && (
        <Notice tone="warning">The write budget is slowing publishers, to spare the disk.</Notice>
      )}
      {budgetState === 'exceeded' && (
        <Notice tone="bad">
          The write budget is being exceeded, although publishers wait up to a second.
        </Notice>
      )}
      {deadLetters > 0 && (
        <Notice tone="warning" action={<a href="#dead-letters">See why</a>}>
          {counted(deadLetters, 'message')} could not be delivered.
        </Notice>
      )}
      {unrouted > 0 && (
        <Notice tone="warning" action={button('Replay', replay)}>
          Keeping {counted(unrouted, 'message')} that nothing had subscribed to.
        </Notice>
      )}
      <OutcomeNotice outcome={outcome} />
    </div>
  );
}

async function clearAlarms(): Promise<Outcome> {
  const { cleared } = await ask('DELETE /api/v1/alarms', {});
  return { tone: 'good', text: `Cleared ${counted(cleared, 'alarm')}.` };
}

async function replay(): Promise<Outcome> {
  const { replayed, remaining, stoppedBy } = await ask('POST /api/v1/unrouted/replay', {
    body: {},
  });
  const text = `Replayed ${counted(replayed, 'message')}, leaving ${formatCount(remaining)}.`;
  if (stoppedBy !== undefined) return { tone: 'warning', text: `${text} ${sentence(stoppedBy)}` };
  return { tone: remaining > 0 ? 'warning' : 'good', text };
}
