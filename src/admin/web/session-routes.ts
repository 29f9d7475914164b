import type { HttpAuthenticator } from '../../listeners/http/http-authenticator.ts';
import { type Caller, jsonAnswer, type Route } from '../../listeners/http/route.ts';
import { addressOf, apiRoute } from './api-route.ts';
import type { SessionView } from './api-types.ts';

export function sessionRoutes(authenticator: HttpAuthenticator): Route[] {
  return [
    apiRoute('GET /api/v1/session', 'user', (_call, caller) => sessionView(caller)),
    {
      ...addressOf('POST /api/v1/session'),
      needs: 'nothing',
      async handle(call) {
        const { caller, headers } = await authenticator.logIn(call);
        return jsonAnswer(sessionView(caller), headers);
      },
    },
    {
      ...addressOf('DELETE /api/v1/session'),
      needs: 'nothing',
      handle: (call) => jsonAnswer({ ok: true }, authenticator.logOut(call)),
    },
  ];
}

function sessionView({ identity: { user }, role, via }: Caller): SessionView {
  return { user, role, via };
}
