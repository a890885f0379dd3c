/** An element's children by name. A child without elements of its own is its text. */
export interface Xml {
  [name: string]: (Xml | string)[] | undefined;
}

/** Undefined values are not written. A parsed element can be written back unchanged. */
export type XmlContent =
  string | number | boolean | undefined | XmlContent[] | { [name: string]: XmlContent };

function read(element: Element): Xml {
  const node: Xml = {};
  for (const child of element.children) {
    (node[child.tagName] ??= []).push(child.childElementCount > 0 ? read(child) : child.textContent);
  }
  return node;
}

/** The content of the root element. */
export function parseXml(source: string): Xml {
  const parsed = new DOMParser().parseFromString(source, 'application/xml');
  if (parsed.querySelector('parsererror')) throw new Error('The reply is not well-formed XML.');
  return read(parsed.documentElement);
}

function find(node: Xml, path: string): (Xml | string)[] {
  return path
    .split('/')
    .reduce<(Xml | string)[]>(
      (found, name) => found.flatMap((item) => (typeof item === 'string' ? [] : (item[name] ?? []))),
      [node],
    );
}

/** Paths are names joined by "/". */
export const elements = (node: Xml, path: string): Xml[] =>
  find(node, path).filter((item) => typeof item !== 'string');

export const texts = (node: Xml, path: string): string[] =>
  find(node, path).filter((item) => typeof item === 'string');

export const text = (node: Xml, path: string): string => texts(node, path)[0] ?? '';

export function formatXml(name: string, content: XmlContent): string {
  if (content === undefined) return '';
  if (Array.isArray(content)) return content.map((item) => formatXml(name, item)).join('');
  const inner =
    typeof content === 'object'
      ? Object.entries(content)
          .map(([child, value]) => formatXml(child, value))
          .join('')
      : String(content).replace(/[<>&\r]/g, (character) => `&#${character.charCodeAt(0)};`);
  return `<${name}>${inner}</${name}>`;
}
