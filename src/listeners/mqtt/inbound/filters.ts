import type { SubscriptionRequest } from '../../../manager/index.ts';
import { ReasonError } from '../../../message/reason.ts';
import type { Properties } from '../../../wire/mqtt/packets.ts';

const SHARE = '$share';
const SELECT = '$select';
const PREFIXED = /^(\$share|\$select)(?:\/|$)/;

type Target = Pick<SubscriptionRequest, 'filter' | 'share' | 'selector'>;

/**
 * Takes `$share/NAME/` and `$select/SELECTOR/` off a filter, in either order, so that the rules
 * are asked about the topics that it really covers. `properties` are those of the SUBSCRIBE.
 * @throws ReasonError
 */
export function parseFilter(written: string, { userProperties = [] }: Properties): Target {
  const selectors = userProperties.filter(([name]) => name === 'selector').map(([, text]) => text);
  let filter = written;
  let share: string | undefined;

  for (let prefix = prefixOf(filter); prefix !== undefined; prefix = prefixOf(filter)) {
    const end = filter.indexOf('/', prefix.length + 1);
    const argument = filter.slice(prefix.length + 1, end);
    if (end === -1 || argument === '') {
      throw invalidFilter(`write ${SHARE}/NAME/FILTER or ${SELECT}/SELECTOR/FILTER`);
    }
    filter = filter.slice(end + 1);

    if (prefix === SELECT) {
      if (selectors.push(decodeSelector(argument)) > 1) break;
    } else if (share !== undefined) {
      throw invalidFilter(`it has ${SHARE} twice`);
    } else if (/[+#]/.test(argument)) {
      // [MQTT-4.8.2-2]
      throw invalidFilter('a share name may not contain + or #');
    } else {
      share = argument;
    }
  }
  if (selectors.length > 1)
    throw invalidFilter('it has more than one selector; join them with AND');
  return { filter, share, selector: selectors[0] };
}

function prefixOf(filter: string): string | undefined {
  return PREFIXED.exec(filter)?.[1];
}

function decodeSelector(encoded: string): string {
  try {
    return decodeURIComponent(encoded);
  } catch {
    throw invalidFilter('its selector is not percent-encoded UTF-8; write % as %25');
  }
}

export function invalidFilter(problem: string): ReasonError {
  return new ReasonError('TOPIC_STRING_ERROR', `the topic filter is not valid: ${problem}`);
}
