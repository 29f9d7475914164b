import { HttpAuthenticator } from '../../listeners/http/http-authenticator.ts';
import { HttpServer } from '../../listeners/http/http-server.ts';
import { MessagingApi } from '../../listeners/http/messaging/messaging-api.ts';
import type { Route } from '../../listeners/http/route.ts';
import type { WebContext } from './context.ts';
import { deadLetterRoutes } from './dead-letter-routes.ts';
import { monitoringRoutes } from './monitoring-routes.ts';
import { objectRoutes } from './object-routes.ts';
import { pageRoutes } from './page-routes.ts';
import { queueRoutes } from './queue-routes.ts';
import { GroupRoles } from './roles.ts';
import { sessionRoutes } from './session-routes.ts';
import { statusRoutes } from './status-routes.ts';
import { trafficRoutes } from './traffic-routes.ts';

/** Everything that is served over HTTP. docs/http.md describes it. */
export class WebService extends HttpServer {
  constructor(broker: WebContext) {
    const { host, security, settings } = broker;
    const authenticator = new HttpAuthenticator(
      security,
      new GroupRoles(broker),
      settings.name,
      host,
    );
    super({
      host,
      authenticator,
      routes: allRoutes(broker, authenticator),
      configuration: () => broker.settings,
    });
  }
}

export function allRoutes(broker: WebContext, authenticator: HttpAuthenticator): Route[] {
  return [
    ...new MessagingApi(() => broker.manager(), authenticator).routes(),
    ...sessionRoutes(authenticator),
    ...statusRoutes(broker),
    ...trafficRoutes(broker),
    ...queueRoutes(broker),
    ...deadLetterRoutes(broker),
    ...objectRoutes(broker),
    ...monitoringRoutes(broker),
    ...pageRoutes(),
  ];
}
