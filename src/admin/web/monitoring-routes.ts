import { type Answer, jsonAnswer, type Route, textAnswer } from '../../listeners/http/route.ts';
import { type WebContext } from './context.ts';

export function monitoringRoutes(broker: WebContext): Route[] {
  return [
    { method: 'GET', path: '/healthz', needs: 'nothing', handle: () => textAnswer(200, 'ok\n') },
    { method: 'GET', path: '/readyz', needs: 'nothing', handle: () => readiness(broker) },
    {
      method: 'GET',
      path: '/metrics',
      needs: 'viewer',
      async handle() {
        const { renderMetrics } = await import('../metrics.ts');
        const { text, type } = await renderMetrics(broker);
        return textAnswer(200, text, type);
      },
    },
    {
      method: 'GET',
      path: '/api/v1/openapi.json',
      needs: 'user',
      handle: async () => jsonAnswer((await import('../../../docs/openapi.json')).default),
    },
  ];
}

/** The health check needs no login, so it gives no detail. */
function readiness(broker: WebContext): Answer {
  const manager = broker.openManager;
  if (manager === undefined) return textAnswer(503, 'the store is being reopened\n');
  return manager.diskIsFull ? textAnswer(503, 'the disk is full\n') : textAnswer(200, 'ready\n');
}
