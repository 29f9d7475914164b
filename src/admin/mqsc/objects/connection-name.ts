/** CONNAME and SSLCIPH together make a channel's list of URLs. */

import { MAX_ADDRESSES, shownUrl } from '../../../channels/channel-object.ts';
import { parseEndpoint } from '../../../channels/endpoint.ts';
import { formatAddress, parseAddress } from '../../../host/address.ts';
import { MqscSyntaxError } from '../language/errors.ts';
import { valueOf } from '../language/parameters.ts';
import { type Attribute, textsIn } from './attribute.ts';

const DEFAULT_PORT = '7414';
/** Another kind of broker is named by its URL, which says by itself whether to use TLS. */
const FOREIGN_URL = /^(mqtt|amqp)s?:\/\//;

function usesTls(urls: unknown): boolean {
  return textsIn(urls).some((url) => url.startsWith('hfs:'));
}

export const CONNECTION_NAME: Attribute = {
  keyword: 'CONNAME',
  key: 'url',
  form: 'text',
  read(parameter, current) {
    const written = valueOf(parameter);
    const addresses = written === '' ? [] : written.split(',');
    if (addresses.length > MAX_ADDRESSES) {
      throw new MqscSyntaxError(`CONNAME has at most ${MAX_ADDRESSES} addresses`);
    }
    return addresses.map((address) => urlOf(address.trim(), usesTls(current)));
  },
  show: (stored) => textsIn(stored).map(addressOf).join(','),
};

/** Any CipherSpec turns TLS on. The two ends choose the cipher. */
export const CIPHER: Attribute = {
  keyword: 'SSLCIPH',
  key: 'url',
  form: 'text',
  read(parameter, current) {
    const urls = textsIn(current);
    if (valueOf(parameter) === '') return urls.map((url) => url.replace(/^hfs:/, 'hf:'));
    return urls.map((url) => url.replace(/^(hf|mqtt|amqp):/, '$1s:'));
  },
  show: (stored) => (usesTls(stored) ? 'ANY_TLS12_OR_HIGHER' : ''),
};

function addressOf(url: string): string {
  if (shownUrl(url) !== url) return shownUrl(url);
  const { protocol, host, port } = parseEndpoint(url);
  return protocol === 'native' ? `${host}(${port})` : url;
}

function urlOf(address: string, hadTls: boolean): string {
  if (FOREIGN_URL.test(address)) return address;
  const [, host = '', port = DEFAULT_PORT] = /^([^\s()]+) *(?:\( *(\d+) *\))?$/.exec(address) ?? [];
  try {
    const checked = parseAddress(formatAddress({ host, port: Number(port) }));
    return parseEndpoint(`${hadTls ? 'hfs' : 'hf'}://${formatAddress(checked)}`).url;
  } catch {
    const example = "write it like CONNAME('hub.example.com(7414),10.0.0.2(7414)')";
    throw new MqscSyntaxError(
      `CONNAME has '${address}', which is not an address or an mqtt:// or amqp:// URL; ${example}`,
    );
  }
}
