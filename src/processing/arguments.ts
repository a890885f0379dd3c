import { isUtf8 } from 'node:buffer';
import { invalidArgument, WeirError } from '../base/errors.js';
import { matchChoice, splitOnce } from '../base/text.js';

/** The name under which a step's bare value, as in `rotate,90`, is found. */
export const VALUE = '';

export function notImplemented(what: string): WeirError {
  return new WeirError('NotImplemented', `Weir does not implement ${what}.`);
}

/** The arguments of one step. It tracks which were read, so that `finish` can refuse the unused ones. */
export class Arguments {
  private readonly unread = new Map<string, string>();
  private readonly given: ReadonlyMap<string, string>;

  constructor(
    private readonly step: string,
    parts: string[],
  ) {
    for (const part of parts) {
      const [head, tail] = splitOnce(part, '_');
      const [name, value] = tail === undefined || head === '' ? [VALUE, part] : [head, tail];
      if (this.unread.has(name)) {
        throw invalidArgument(this.label(name), value, 'is given more than one value');
      }
      this.unread.set(name, value);
    }
    this.given = new Map(this.unread);
  }

  has(name: string): boolean {
    return this.given.has(name);
  }

  text(name: string): string | undefined {
    this.unread.delete(name);
    return this.given.get(name);
  }

  integer(name: string, min: number, max: number): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    if (/^-?\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    return this.refuse(name, `must be a whole number from ${min} to ${max}`);
  }

  flag(name: string): boolean | undefined {
    const value = this.integer(name, 0, 1);
    return value === undefined ? undefined : value === 1;
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    return matchChoice(text, choices) ?? this.refuse(name, `must be one of ${choices.join(', ')}`);
  }

  colour(name: string): string | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    return /^[0-9a-f]{6}$/i.test(text) ? `#${text}` : this.refuse(name, 'must be a colour as RRGGBB');
  }

  base64(name: string): string | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const bytes = Buffer.from(text, 'base64url');
    const valid = /^[\w+-]+={0,2}$/.test(text) && bytes.length > 0 && isUtf8(bytes);
    return valid ? bytes.toString() : this.refuse(name, 'must be UTF-8 in URL-safe base64');
  }

  missing(name: string): never {
    return this.refuse(name, name === VALUE ? 'needs a value' : 'is required');
  }

  refuse(name: string, rule: string): never {
    throw invalidArgument(this.label(name), this.given.get(name) ?? '', rule);
  }

  /** Refuses arguments that OSS has and Weir lacks. */
  unsupported(...names: string[]): void {
    const name = names.find((candidate) => this.has(candidate));
    if (name !== undefined) throw notImplemented(this.label(name));
  }

  finish(): void {
    for (const [name, value] of this.unread) {
      if (name === VALUE) this.refuse(name, `does not take "${value}"`);
      this.refuse(name, 'is unknown, or does not go with the other arguments');
    }
  }

  private label(name: string): string {
    return name === VALUE ? this.step : `${this.step},${name}_`;
  }
}
