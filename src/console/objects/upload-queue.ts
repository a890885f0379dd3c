import { hasCode, messageOf } from '../api/errors';
import type { ObjectRef } from '../api/objects';
import { loginState } from '../api/session';
import { Store } from '../api/store';
import { uploadFile } from '../api/upload';

const MAX_PARALLEL_FILES = 2;

export interface Upload {
  id: number;
  object: ObjectRef;
  file: File;
  state: 'waiting' | 'sending' | 'done' | 'exists' | 'failed';
  sent: number;
  replace: boolean;
  stop: AbortController;
  error?: string;
}

/** Kept outside any page, so that uploads continue when the user navigates. */
export const uploads = new Store<Upload[]>([]);

let lastId = 0;

export const isActive = ({ state }: Upload): boolean => state === 'waiting' || state === 'sending';

function update(id: number, change: Partial<Upload>): void {
  uploads.set(uploads.get().map((upload) => (upload.id === id ? { ...upload, ...change } : upload)));
}

async function run({ id, object, file, replace, stop }: Upload): Promise<void> {
  update(id, { state: 'sending', sent: 0 });
  try {
    await uploadFile(object, file, {
      replace,
      signal: stop.signal,
      onProgress: (sent) => update(id, { sent }),
    });
    update(id, { state: 'done', sent: file.size });
  } catch (error) {
    const exists = !replace && hasCode(error, 'FileAlreadyExists');
    update(id, { state: exists ? 'exists' : 'failed', sent: 0, error: messageOf(error) });
  }
  startWaiting();
}

function startWaiting(): void {
  const inState = (state: Upload['state']): Upload[] =>
    uploads.get().filter((upload) => upload.state === state);
  for (const upload of inState('waiting').slice(0, MAX_PARALLEL_FILES - inState('sending').length)) {
    void run(upload);
  }
}

export function enqueue(files: { object: ObjectRef; file: File }[]): void {
  const added = files.map((item): Upload => ({
    ...item,
    id: ++lastId,
    state: 'waiting',
    sent: 0,
    replace: false,
    stop: new AbortController(),
  }));
  uploads.set([...uploads.get(), ...added]);
  startWaiting();
}

/** Retrying from the `exists` state replaces the object. */
export function retry({ id, state, replace }: Upload): void {
  update(id, { state: 'waiting', replace: replace || state === 'exists' });
  startWaiting();
}

/** Takes uploads off the list, and cancels those under way. */
export function dismiss(dismissed: Upload[]): void {
  const ids = new Set(dismissed.map(({ id }) => id));
  uploads.set(uploads.get().filter(({ id }) => !ids.has(id)));
  for (const { stop } of dismissed) stop.abort();
}

loginState.subscribe(() => dismiss(uploads.get()));
addEventListener('beforeunload', (event) => {
  if (uploads.get().some(isActive)) event.preventDefault();
});
