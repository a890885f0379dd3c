import type { Credentials } from './signature';
import { Store } from './store';

const STORAGE_KEY = 'weir-session';

/** Temporary credentials for the key that logged in. The key's own secret is never stored. */
export interface Session extends Credentials {
  principal: string;
  expiresAt: string;
}

interface LoginState {
  session?: Session;
  /** Why there is no session any more. */
  notice?: string;
}

function stored(): LoginState {
  try {
    const session = JSON.parse(localStorage.getItem(STORAGE_KEY) ?? '') as Session;
    return session.accessKeyId && session.accessKeySecret ? { session } : {};
  } catch {
    return {};
  }
}

export const loginState = new Store(stored());

export function setLoginState(state: LoginState): void {
  try {
    if (state.session) localStorage.setItem(STORAGE_KEY, JSON.stringify(state.session));
    else localStorage.removeItem(STORAGE_KEY);
  } catch {
    // With storage turned off, the session lasts as long as this page.
  }
  loginState.set(state);
}

// Logging in or out in one tab does so in all.
addEventListener('storage', ({ key }) => {
  if (key === STORAGE_KEY || key === null) loginState.set(stored());
});
