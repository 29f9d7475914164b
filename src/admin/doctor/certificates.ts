import { X509Certificate } from 'node:crypto';
import type { ClientTls } from '../../channels/settings.ts';
import { readTextFile } from '../../host/text-file.ts';
import { readCertificates } from '../../listeners/network/certificates.ts';
import { formatDuration } from '../text-table.ts';
import { type Finding, ok, problem } from './finding.ts';

const CHECK = 'certificate';
const NOTICE_MS = 30 * 86_400_000;
/** Warns only in this last part of a lifetime, so that a short-lived certificate is not always due. */
const NOTICE_FRACTION = 1 / 5;
const PEM = /-----BEGIN CERTIFICATE-----[^-]*-----END CERTIFICATE-----/g;

/** Checks the certificates of listeners and upstreams. A shared file is reported once. */
export function checkCertificates(
  users: readonly { readonly tls?: ClientTls | undefined }[],
  now: number,
): Finding[] {
  const findings = users.flatMap(({ tls = {} }) => checkFiles(tls, now));
  return [...new Map(findings.map((finding) => [finding.text, finding])).values()];
}

export function judgeDates(what: string, certificate: X509Certificate, now: number): Finding {
  const [from, to] = [Date.parse(certificate.validFrom), Date.parse(certificate.validTo)];
  if (now < from) {
    const fix = "Check this machine's clock, which is probably behind.";
    return problem(CHECK, `${what} is not valid until ${certificate.validFrom}`, fix);
  }
  if (now > to) {
    const fix = "Renew it, unless this machine's clock is ahead.";
    return problem(CHECK, `${what} expired on ${certificate.validTo}`, fix);
  }
  const text = `${what} expires in ${formatDuration(to - now)}`;
  const isDue = to - now < Math.min(NOTICE_MS, (to - from) * NOTICE_FRACTION);
  return isDue ? problem(CHECK, text, 'Renew it now, then reload.') : ok(CHECK, text);
}

function checkFiles({ certFile, keyFile, caFile }: ClientTls, now: number): Finding[] {
  try {
    if (certFile !== undefined && keyFile !== undefined) {
      readCertificates({ certFile, keyFile, requireClientCertificate: false });
    }
    const chain = certFile === undefined ? [] : checkEach(certFile, now);
    const authorities = caFile === undefined ? [] : checkEach(caFile, now);
    // A bundle often keeps expired authorities, and one valid authority is enough.
    const sound = authorities.find(({ level }) => level === 'ok');
    return [...chain, ...(sound === undefined ? authorities : [sound])];
  } catch (error) {
    return [problem(CHECK, error, 'Put the right file there, then reload.')];
  }
}

function checkEach(path: string, now: number): Finding[] {
  const blocks = readTextFile(path).match(PEM);
  if (blocks === null) throw new Error(`${path} holds no certificate in PEM`);
  return blocks.map((pem, index) => {
    const what = index === 0 ? path : `number ${index + 1} in ${path}`;
    return judgeDates(what, new X509Certificate(pem), now);
  });
}
