import { logInWithCode } from '../api/admin';
import { messageOf } from '../api/errors';
import { loginState, setLoginState } from '../api/session';
import { Store, useStore } from '../api/store';

const redeeming = new Store(false);

async function redeemLink(): Promise<void> {
  const code = /^#login=(\w+)/.exec(location.hash)?.[1];
  if (!code) return;
  history.replaceState(null, '', location.pathname + location.search);
  redeeming.set(true);
  try {
    await logInWithCode(code);
  } catch (error) {
    // Opening the link a second time must not end the session that it began.
    if (!loginState.get().session) setLoginState({ notice: messageOf(error) });
  } finally {
    redeeming.set(false);
  }
}

void redeemLink();
addEventListener('hashchange', () => void redeemLink());

/** Whether the code of a login link is being exchanged for a session. */
export const useLoginLink = (): boolean => useStore(redeeming);
