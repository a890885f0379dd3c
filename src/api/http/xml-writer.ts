import XmlBuilder from 'fast-xml-builder';

/** A list repeats its element, and undefined leaves it out. */
export type XmlValue = string | number | boolean | undefined | XmlValue[] | XmlDocument;

export interface XmlDocument {
  [element: string]: XmlValue;
}

const ENTITIES = new Map([
  ['&', '&amp;'],
  ['<', '&lt;'],
  ['>', '&gt;'],
]);

/** Control characters become references, so that a parser cannot turn a key's CR into LF. */
function escapeText(text: string): string {
  return text.replace(
    /[&<>]|[^\P{Cc}\t\n]/gu,
    (character) => ENTITIES.get(character) ?? `&#${character.charCodeAt(0)};`,
  );
}

const builder = new XmlBuilder({
  // Members named "@_…" are attributes. Their values are never user input.
  ignoreAttributes: false,
  processEntities: false,
  tagValueProcessor: (_name, value) => escapeText(String(value)),
});

export function formatXml(document: XmlDocument): string {
  return `<?xml version="1.0" encoding="UTF-8"?>\n${builder.build(document)}\n`;
}

/** The Python SDK accepts no fraction but `.000`. */
export function xmlTime(time: number): string {
  return new Date(time - (time % 1000)).toISOString();
}
