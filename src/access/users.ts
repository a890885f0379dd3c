import type { Clock } from '../base/clock.js';
import { invalidArgument } from '../base/errors.js';
import { matchChoice } from '../base/text.js';
import type { UserRow } from '../store/catalog/accounts.js';
import type { Store } from '../store/store.js';
import type { AccessKeys } from './keys.js';
import { parsePolicy } from './policy.js';
import { ANONYMOUS, ROOT } from './requester.js';

export interface User {
  name: string;
  /** JSON text. Without one, the user can do only what bucket policies and ACLs allow. */
  policy?: string;
  createdAt: number;
  keys: { accessKeyId: string; createdAt: number }[];
}

function checkedPolicy(policy: string | undefined): string | null {
  if (policy !== undefined) parsePolicy(policy);
  return policy ?? null;
}

export class Users {
  constructor(
    private readonly store: Store,
    private readonly keys: AccessKeys,
    private readonly clock: Clock,
  ) {}

  async create(name: string, policy?: string): Promise<void> {
    if (!/^[A-Za-z0-9][\w.@-]{0,63}$/.test(name) || matchChoice(name, [ROOT, ANONYMOUS])) {
      throw invalidArgument(
        'name',
        name,
        'must be 1 to 64 letters, digits, ".", "_", "@" or "-", and not root or anonymous',
      );
    }
    await this.store.accounts.write.createUser({
      name,
      policy: checkedPolicy(policy),
      created_at: this.clock.now(),
    });
  }

  async get(name: string): Promise<User> {
    return this.withKeys(await this.store.accounts.read.user(name));
  }

  async list(): Promise<User[]> {
    return Promise.all((await this.store.accounts.read.users()).map((row) => this.withKeys(row)));
  }

  async names(): Promise<string[]> {
    return (await this.store.accounts.read.users()).map(({ name }) => name);
  }

  async setPolicy(name: string, policy: string | undefined): Promise<void> {
    await this.store.accounts.write.setUserPolicy({ name, policy: checkedPolicy(policy) });
    this.keys.clearCache();
  }

  /** Also deletes the user's keys and the temporary credentials issued with them. */
  async delete(name: string): Promise<void> {
    await this.store.accounts.write.deleteUser(name);
    this.keys.clearCache();
  }

  private async withKeys({ name, policy, created_at }: UserRow): Promise<User> {
    const rows = await this.store.accounts.read.permanentKeys(name);
    const keys = rows.map((key) => ({ accessKeyId: key.id, createdAt: key.created_at }));
    return { name, policy: policy ?? undefined, createdAt: created_at, keys };
  }
}
