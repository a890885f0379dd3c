import { WeirError } from '../../base/errors.js';
import type { Query } from '../../base/text.js';
import type { Resource } from '../http/address.js';
import { ROUTES, type Route } from './routes.js';
import { isKnownParameter, isSelector } from './subresources.js';

const BY_REQUEST = new Map(ROUTES.map((route) => [route.request, route]));

function selectorsOf(query: Query, readsObject: boolean): string[] {
  const selectors = [];
  for (const [name, value] of query) {
    if (name === 'comp') selectors.push(`comp=${value}`);
    else if (name === 'x-oss-process' && value) selectors.push(`${name}=${value.split('/', 1).join()}`);
    else if (isSelector(name)) selectors.push(name);
    // An unknown bare name is most likely a newer subresource, and "DELETE /?that" must not delete the
    // bucket. On a plain read it is a cache buster.
    else if (value === '' && !readsObject && !isKnownParameter(name)) selectors.push(name);
  }
  return selectors.sort();
}

/** Only an exact match counts, so an unsupported operation never falls through to another. */
export function findRoute(method: string, { bucket, key }: Resource, query: Query, copies: boolean): Route {
  const level = bucket === undefined ? 'service' : key === undefined ? 'bucket' : 'object';
  const selectors =
    method === 'OPTIONS'
      ? []
      : selectorsOf(query, level === 'object' && (method === 'GET' || method === 'HEAD'));
  const request = `${method} ${level}${selectors.length > 0 ? ` ?${selectors.join('&')}` : ''}${copies ? ' copy' : ''}`;
  const route = BY_REQUEST.get(request);
  if (!route) throw new WeirError('NotImplemented', `Weir does not implement "${request}".`);
  return route;
}
