declare module 'm3u8-parser' {
  /** Takes one line at a time, and says what each is. */
  export class ParseStream {
    push(line: string): void;
    on(event: 'data', listener: (line: { type: 'uri' | 'tag' | 'comment'; tagType?: string }) => void): void;
  }
}
