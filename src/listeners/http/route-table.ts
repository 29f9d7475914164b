import { HttpError } from './http-error.ts';
import type { HttpRequest, Route } from './route.ts';

interface Match extends Pick<HttpRequest, 'path' | 'params' | 'query'> {
  readonly route: Route;
}

interface Resource {
  readonly pattern: RegExp;
  readonly byMethod: Map<string, Route>;
}

/** Finds the route for a request. The first path that fits wins. */
export class RouteTable {
  private readonly resources = new Map<string, Resource>();

  constructor(routes: readonly Route[]) {
    for (const route of routes) {
      const resource = this.resources.get(route.path) ?? resourceAt(route.path);
      resource.byMethod.set(route.method, route);
      this.resources.set(route.path, resource);
    }
  }

  /**
   * The path is taken as it was sent, since `.` and `..` are good names for a queue or a level.
   * @throws HttpError
   */
  match(method: string, target: string): Match {
    const [path = ''] = target.split('?', 1);
    for (const { pattern, byMethod } of this.resources.values()) {
      const found = pattern.exec(path);
      if (found === null) continue;
      const route = byMethod.get(method === 'HEAD' ? 'GET' : method);
      if (route === undefined) {
        const allow = [...byMethod.keys()].join(', ');
        throw new HttpError(405, `this path takes only ${allow}`, { allow });
      }
      const query = Object.fromEntries(new URLSearchParams(target.slice(path.length)));
      return { route, path, params: decoded(found.groups ?? {}), query };
    }
    throw new HttpError(404, 'there is nothing at this path');
  }
}

function resourceAt(path: string): Resource {
  const source = path
    .replaceAll('.', '\\.')
    .replace(/\{(\w+)\+\}/g, '(?<$1>.+)')
    .replace(/\{(\w+)\}/g, '(?<$1>[^/]+)');
  return { pattern: new RegExp(`^${source}$`), byMethod: new Map() };
}

function decoded(params: Record<string, string>): Record<string, string> {
  try {
    return Object.fromEntries(
      Object.entries(params).map(([name, value]) => [name, decodeURIComponent(value)]),
    );
  } catch {
    throw new HttpError(400, 'the path is not percent-encoded UTF-8; write % as %25');
  }
}
