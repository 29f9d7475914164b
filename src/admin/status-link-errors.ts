/** The first pattern that matches an error explains it. */
const EXPLANATIONS: readonly (readonly [RegExp, string])[] = [
  [/ECONNREFUSED/, 'Nothing is listening there. Check the port, and that the broker is running.'],
  [/ENOTFOUND/, 'The host name is not known. Check its spelling, and that DNS works.'],
  [/EAI_AGAIN/, 'The name server cannot be reached. The uplink is probably down.'],
  [/ENETUNREACH|ENETDOWN/, 'This machine has no way to that network. Check the modem or cable.'],
  [/EHOSTUNREACH|EHOSTDOWN/, 'The host cannot be reached. It may be switched off.'],
  [
    /ETIMEDOUT|there was no answer/,
    'Nothing came back. The uplink is down, or a firewall drops the traffic.',
  ],
  [/certificate has expired/, "Its certificate has expired, or this machine's clock is wrong."],
  [/certificate is not yet valid/, "This machine's clock is probably behind."],
  [/does not match certificate/, 'Its certificate is for another name than the one in the URL.'],
  [
    /self.signed certificate|unable to (verify|get local issuer)/,
    'Its certificate is not trusted. Give the upstream the right ca_file.',
  ],
  [/alert (certificate|unknown ca|bad cert)/, "It did not accept this machine's certificate."],
  [/wrong version number|packet length too long/, 'That port does not speak TLS. Check the URL.'],
  [
    /name or password is wrong|bad user name|refused the login/,
    'It does not accept these credentials. Check the user and the password.',
  ],
  [/waits for START CHANNEL/, 'An operator stopped it. Give START CHANNEL to `holdfast mqsc`.'],
  [/with USAGE\(XMITQ\)/, 'Its transmission queue is missing. Define it with `holdfast mqsc`.'],
  [/ECONNRESET|EPIPE/, 'The connection was cut, by the other end or by the network between.'],
];

/** An upstream's last error in plain words, if it is one of the system's known errors. */
export function explainLinkError(error: string | undefined): string | undefined {
  return EXPLANATIONS.find(([pattern]) => pattern.test(error ?? ''))?.[1];
}
