/** What IBM MQ has and Holdfast does not. Scripts that mention these should still load. */

function words(text: string): readonly string[] {
  return text.trim().split(/\s+/);
}

const ANY_OBJECT = 'ALTDATE ALTTIME CUSTOM FORCE';
const CLUSTERS = 'CLUSTER CLUSNL CLWLPRTY CLWLRANK';

/** Attributes that can be ignored, with a warning, because no message goes astray without them. */
export const FOREIGN_ATTRIBUTES = {
  queue: words(`${ANY_OBJECT} ${CLUSTERS} ACCTQ CAPEXPRY CFSTRUCT CLCHNAME CLWLUSEQ CRDATE CRTIME
    DEFBIND DEFPRESP DEFREADA DISTL HARDENBO NOHARDENBO IMGRCOVQ INDXTYPE MAXFSIZE MONQ NPMCLASS
    OPPROCS OTELPCTL OTELTRAC PROPCTL QSVCIEV QSVCINT RETINTVL SCOPE STATQ STGCLASS STREAMQ
    STRMQOS`),
  topic: words(`${ANY_OBJECT} CAPEXPRY CLROUTE CLUSTER COMMINFO DEFPRESP MCAST MDURMDL MNDURMDL
    NPMSGDLV OTELPCTL OTELTRAC PMSGDLV PROXYSUB PUBSCOPE SUBSCOPE TYPE USEDLQ WILDCARD`),
  subscription: words(`${ANY_OBJECT} CRDATE CRTIME DESTCORL EXPIRY PSPROP PUBACCT PUBAPPID PUBPRTY
    REQONLY SUBLEVEL SUBSCOPE SUBUSER USERDATA VARUSER`),
  process: words(`${ANY_OBJECT} APPLTYPE`),
  namelist: words(`${ANY_OBJECT} NLTYPE`),
  channel: words(`${ANY_OBJECT} ${CLUSTERS} AFFINITY AMQPKA BATCHHB BATCHLIM BATCHSZ CERTLABL
    CLNTWGHT CLWLWGHT COMPHDR CONVERT DEFCDISP DEFRECON DISCINT KAINT LOCLADDR LONGRTY LONGTMR
    MAXINST MAXINSTC MAXMSGL MCANAME MCATYPE MCAUSER MODENAME MONCHL MRDATA MREXIT MRRTY MRTMR
    MSGDATA MSGEXIT NETPRTY NPMSPEED PASSWORD PORT PROPCTL PUTAUT QMNAME RCVDATA RCVEXIT SCYDATA
    SCYEXIT SENDDATA SENDEXIT SEQWRAP SHARECNV SHORTRTY SPLPROT SSLCAUTH SSLPEER STATCHL TMPMODEL
    TMPQPRFX TPNAME TPROOT USECLTID USEDLQ USERID`),
  listener: words(`${ANY_OBJECT} ADAPTER BACKLOG COMMANDS LOCLNAME NTBNAMES SESSIONS SOCKET
    TPNAME`),
  manager: words(`${ANY_OBJECT} ACCTCONO ACCTINT ACCTMQI ACCTQ ACTCHL ACTIVREC ACTVCONO ACTVTRC
    ADOPTCHK ADOPTMCA AUTHEVSC BRIDGEEV CCSID CERTLABL CERTVPOL CHAD CHADEV CHADEXIT CHIADAPS
    CHIDISPS CHLAUTH CLWLDATA CLWLEXIT CLWLLEN CLWLMRUC CLWLUSEQ CMDEV CMDLEVEL CONFIGEV CONNAUTH
    CRDATE CRTIME DEFCLXQ EXPRYINT IMGINTVL IMGLOGLN IMGRCOVO IMGRCOVQ IMGSCHED INITKEY IPADDRV
    KEYRPWD LOGGEREV MARKINT MAXCHL MAXHANDS MAXMSGL MAXPROPL MONACLS MONCHL MONQ OTELPCTL OTELTRAC
    PARENT PLATFORM PSCLUS PSMODE PSNPMSG PSNPRES PSRTYCNT PSSYNCPT QMID REPOS REPOSNL REVDNS
    ROUTEREC SCHINIT SCMDSERV SSLCRLNL SSLCRYP SSLEV SSLFIPS SSLKEYR SSLRKEYC STATACLS STATCHL
    STATINT STATMQI STATQ STRSTPEV SUITEB TCPCHL TREELIFE`),
};

/** An attribute of which some values cannot be ignored: messages would not go where they were meant to. */
export interface Restriction {
  readonly keyword: string;
  readonly accepts: readonly string[];
  readonly reason: string;
}

export const TRANSPORT: Restriction = {
  keyword: 'TRPTYPE',
  accepts: ['TCP'],
  reason: 'channels run only over TCP, and not over SNA, NetBIOS or SPX',
};

export const SUBSCRIPTION_RESTRICTIONS: readonly Restriction[] = [
  { keyword: 'DESTQMGR', accepts: [''], reason: 'give DEST a remote queue definition instead' },
  { keyword: 'DESTCLAS', accepts: ['PROVIDED'], reason: 'define a queue and name it in DEST' },
  { keyword: 'WSCHEMA', accepts: ['TOPIC'], reason: 'the only wildcards are + and #' },
];

const NO_CLUSTERS = 'there are no clusters; use sender channels and transmission queues';

/** Channel types that are refused, each with the reason. */
export const FOREIGN_CHANNEL_TYPES = new Map([
  ['CLUSSDR', NO_CLUSTERS],
  ['CLUSRCVR', NO_CLUSTERS],
  ['CLNTCONN', 'an application is given the address when it connects'],
  ['AMQP', 'AMQP has a listener of its own; see --amqp'],
  ['MQTT', 'MQTT has a listener of its own; see --mqtt'],
]);

export const FOREIGN_OBJECTS = new Map([
  ['CLUSTER', NO_CLUSTERS],
  ['CLUSQMGR', NO_CLUSTERS],
  ['CHLAUTH', 'who may connect is settled by users and certificates; see `holdfast user`'],
  ['AUTHINFO', 'users are kept by `holdfast user`'],
  ['SERVICE', "leave services to the system's service manager, or trigger a process"],
  ['COMMINFO', 'there is no multicast'],
  ['CHINIT', 'channels need no initiator: a sender runs unless it is stopped'],
  ['CONN', '`holdfast status` counts the connections'],
  ['STGCLASS', 'all queues share one store'],
]);
