import type { Endpoint } from '../endpoint.ts';
import { Inquiry } from '../foreign/refusals/inquiry.ts';
import { RefusalRecord } from '../foreign/refusals/refusal-record.ts';
import type { Protocol } from '../link.ts';
import { loadProtocol } from './protocols.ts';

/** One address of an upstream, and what is remembered of it from one call to the next. */
export class EndpointState {
  readonly inquiry = new Inquiry();
  readonly refusals = new RefusalRecord();
  private loaded: Protocol | undefined;

  constructor(readonly endpoint: Endpoint) {}

  async protocol(): Promise<Protocol> {
    return (this.loaded ??= await loadProtocol(this.endpoint.protocol));
  }
}
