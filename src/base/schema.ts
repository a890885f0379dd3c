import { Type, type Static, type TSchema, type TUnsafe } from '@sinclair/typebox';
import { Ajv, type ErrorObject, type ValidateFunction } from 'ajv';
import { closest } from 'fastest-levenshtein';

const ajv = new Ajv({ useDefaults: true, verbose: true, strict: false });
const validators = new WeakMap<TSchema, ValidateFunction>();

/** For `Type.Object`: a member that the schema does not name is an error. */
export const CLOSED = { additionalProperties: false };

export function oneOf<const Choice extends string>(
  choices: readonly Choice[],
  options: Record<string, unknown> = {},
): TUnsafe<Choice> {
  return Type.Unsafe<Choice>({ type: 'string', enum: [...choices], ...options });
}

export interface Violation {
  /** The names and indexes that lead to the value. */
  path: string[];
  value: unknown;
  /** The schema keyword that failed. */
  keyword: string;
  /** What is wrong, worded to follow the value's name. */
  rule: string;
}

export function nearestName(name: string, known: string[]): string {
  return known.length > 0 ? closest(name.slice(0, 100), known) : '';
}

function toViolation({ instancePath, keyword, params, message, data, parentSchema }: ErrorObject): Violation {
  const path = instancePath.split('/').slice(1);
  const { properties = {}, rule } = parentSchema as { properties?: object; rule?: string };
  const violation = { path, value: data, keyword };
  switch (keyword) {
    case 'additionalProperties': {
      const name = String(params.additionalProperty);
      const nearest = nearestName(name, Object.keys(properties));
      return {
        ...violation,
        path: [...path, name],
        rule: `is unknown; the nearest known name is ${nearest}`,
      };
    }
    case 'required':
      return { ...violation, path: [...path, String(params.missingProperty)], rule: 'is required' };
    case 'enum':
      return { ...violation, rule: `must be one of ${(params.allowedValues as string[]).join(', ')}` };
    default:
      return { ...violation, rule: rule ?? message ?? 'is not valid' };
  }
}

/** Fills in defaults and returns the value, typed. A schema's `rule` keyword supplies its error text. */
export function validate<Schema extends TSchema>(
  schema: Schema,
  value: unknown,
  toError: (violation: Violation) => Error,
): Static<Schema> {
  const validator = validators.get(schema) ?? ajv.compile(schema);
  validators.set(schema, validator);
  const [error] = validator(value) ? [] : (validator.errors ?? []);
  if (error) throw toError(toViolation(error));
  return value;
}

/** The parts of a JSON schema that are needed to convert text to typed values. */
export interface Shape {
  type?: string;
  enum?: string[];
  items?: Shape;
  properties?: Record<string, Shape>;
}

/** Parses text as the schema's number, boolean or enum value. Other text is returned for `validate` to reject. */
export function readScalar(text: string, shape: Shape): unknown {
  const lower = text.trim().toLowerCase();
  if (shape.enum) return shape.enum.find((choice) => choice.toLowerCase() === lower) ?? text;
  if (shape.type === 'boolean') return lower === 'true' || (lower === 'false' ? false : text);
  if (shape.type === 'integer' || shape.type === 'number') {
    return /^-?\d+(\.\d+)?$/.test(lower) ? Number(lower) : text;
  }
  return text;
}
