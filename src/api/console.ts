import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import express, { Router, type Request, type RequestHandler, type Response } from 'express';
import { serviceUrl, type Origin } from './http/public-urls.js';

const PATH = '/-/console/';
/** Two levels up is the package's root, from src/api and from dist/api alike. */
const BUILD_DIRECTORY = new URL('../../dist/console/', import.meta.url);
/** Vite writes this on every script and style of a page. */
const NONCE_PLACEHOLDER = '{{nonce}}';

export const consoleUrl = (origin: Origin): string => serviceUrl(origin) + PATH;

/** Whether this is a browser opening "/", as opposed to an SDK listing buckets. */
export function wantsConsole({ method, url, headers }: Request): boolean {
  return (
    url === '/' && method === 'GET' && !headers.authorization && /\btext\/html\b/.test(headers.accept ?? '')
  );
}

export function redirectToConsole(response: Response): void {
  response.set('Cache-Control', 'no-store').redirect(PATH);
}

/** Scripts are admitted by nonce, because 'self' would admit every stored object too. */
function contentPolicy(nonce: string, embeddable: boolean): string {
  return [
    "default-src 'none'",
    `script-src 'nonce-${nonce}' 'strict-dynamic'`,
    `style-src 'nonce-${nonce}'`,
    "img-src 'self' data:",
    "media-src 'self' blob:",
    "connect-src 'self'",
    "worker-src 'none'",
    "base-uri 'none'",
    "form-action 'none'",
    ...(embeddable ? [] : ["frame-ancestors 'none'"]),
  ].join('; ');
}

function page(file: string, { embeddable }: { embeddable: boolean }): RequestHandler {
  return async (_request, response) => {
    const html = await readFile(new URL(file, BUILD_DIRECTORY), 'utf8');
    const nonce = randomBytes(16).toString('base64');
    response.set({
      'Cache-Control': 'no-store',
      'Content-Security-Policy': contentPolicy(nonce, embeddable),
      'Referrer-Policy': 'same-origin',
      'X-Content-Type-Options': 'nosniff',
      ...(!embeddable && { 'X-Frame-Options': 'DENY' }),
    });
    response.type('html').send(html.replaceAll(NONCE_PLACEHOLDER, nonce));
  };
}

/** The console's pages, the share page, and their bundled assets. */
export function consoleRouter(): Router {
  const router = Router({ caseSensitive: true, strict: true });
  const assets = fileURLToPath(new URL('assets', BUILD_DIRECTORY));
  router.get(PATH.slice(0, -1), (_request, response) => redirectToConsole(response));
  router.use(`${PATH}assets`, express.static(assets, { immutable: true, maxAge: '1y', redirect: false }));
  // A missing asset is an error, not a page of the app.
  router.use(`${PATH}assets`, (_request, _response, next) => next('router'));
  router.get(`${PATH}watch`, page('watch.html', { embeddable: true }));
  router.get(`${PATH}{*page}`, page('index.html', { embeddable: false }));
  return router;
}
