/** The attributes of channels/definition.ts, as MQSC spells them. docs/mqsc.md explains them. */

import { MAX_HEARTBEAT_SECONDS } from '../../../channels/channel-object.ts';
import { valuesOf } from '../language/parameters.ts';
import {
  amount,
  type Attribute,
  choice,
  file,
  integer,
  list,
  text,
  within,
  word,
} from './attribute.ts';
import { CERTIFICATES, DESCRIPTION } from './attributes.ts';
import { CIPHER, CONNECTION_NAME } from './connection-name.ts';

const seconds = integer('HBINT', 'heartbeat_seconds');

/** IBM MQ allows longer, and 0 for never. Here a dead link must be noticed in the end. */
const HEARTBEAT: Attribute = {
  ...seconds,
  read(parameter, current) {
    const given = seconds.read(parameter, current);
    const isTooRare = given === 0 || Number(given) > MAX_HEARTBEAT_SECONDS;
    return isTooRare ? MAX_HEARTBEAT_SECONDS : given;
  },
};

/** IBM MQ has none of these. */
const OUR_OWN = [
  text('LOGIN', 'user'),
  text('SRVNAME', 'server_name'),
  amount('CONNTIME', 'connect_timeout'),
  amount('FAILBACK', 'failback'),
  amount('ACKTIME', 'ack_timeout'),
  amount('BANDWDTH', 'bandwidth'),
  integer('MSGRATE', 'messages_per_second'),
  integer('URGPRTY', 'urgent_priority'),
  ...within('budget', [
    amount('BUDGET', 'bytes'),
    word('BUDGPER', 'per'),
    integer('BUDGDAY', 'reset_day'),
    integer('BUDGPRTY', 'exempt_priority'),
  ]),
  ...within('dial', [
    integer('DIALDPTH', 'depth'),
    amount('DIALAGE', 'age'),
    integer('DIALPRTY', 'priority'),
    list('DIALWIN', 'windows'),
    amount('DIALIDLE', 'idle'),
  ]),
  word('PROFILE', 'profile'),
  text('CLIENTID', 'client_id'),
  integer('INFLIGHT', 'max_in_flight'),
  amount('MSGSIZE', 'max_message_size'),
  ...within('mqtt', [
    text('MQTTVER', 'version'),
    choice('KEEPQOS0', 'keep_qos0', { YES: true, NO: false }),
  ]),
  ...within('amqp', [
    text('TARGET', 'target'),
    word('TARGTYPE', 'target_type'),
    text('QTARGET', 'queue_target'),
    integer('MAXLINKS', 'max_links'),
    text('HOSTNAME', 'hostname'),
  ]),
];

export const CHANNEL_TYPE = choice('CHLTYPE', 'type', {
  SDR: 'sender',
  RQSTR: 'requester',
  RCVR: 'receiver',
  SVR: 'server',
  SVRCONN: 'server-connection',
});

export const CHANNEL: Attribute[] = [
  CHANNEL_TYPE,
  DESCRIPTION,
  CONNECTION_NAME,
  CIPHER,
  text('XMITQ', 'transmission_queue'),
  HEARTBEAT,
  integer('BATCHINT', 'linger_ms'),
  integer('SHORTTMR', 'max_retry_seconds'),
  {
    ...choice('COMPMSG', 'compression', { ANY: true, NONE: false }),
    read: (parameter) => valuesOf(parameter).some((method) => method.toUpperCase() !== 'NONE'),
  },
  file('PWDFILE', 'password_file'),
  ...CERTIFICATES,
  ...OUR_OWN.map((attribute) => ({ ...attribute, isRare: true })),
];
