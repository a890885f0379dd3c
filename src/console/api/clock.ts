/** The Date header has whole seconds, and takes a moment to arrive. */
const TOLERANCE_MS = 3000;

let offset = 0;

/** The server's time, which signatures and recordings use. This computer's clock may be wrong. */
export const serverNow = (): number => Date.now() + offset;

export function syncServerTime(response: Response): void {
  const time = Date.parse(response.headers.get('Date') ?? '');
  if (Math.abs(time - serverNow()) > TOLERANCE_MS) offset = time - Date.now();
}
