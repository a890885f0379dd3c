import { expect, test } from 'vitest';
import { releaseBuffer } from '../../src/base/buffers.js';

// `releaseBuffer` rests on behaviour that Node.js does not promise. Without it, memory would grow in silence.

test('releasing a buffer frees its memory at once, with no collection', () => {
  const buffer = Buffer.allocUnsafeSlow(64e6).fill(1);
  const before = process.memoryUsage();
  releaseBuffer(buffer);
  const after = process.memoryUsage();
  expect([buffer.length, buffer.buffer.byteLength]).toEqual([0, 0]);
  expect(before.arrayBuffers - after.arrayBuffers).toBeGreaterThan(60e6);
});

test('a buffer that shares its memory is left alone', () => {
  const whole = Buffer.alloc(100_000, 1);
  const pooled = Buffer.from('pooled');
  releaseBuffer(whole.subarray(1));
  releaseBuffer(pooled);
  expect([whole.length, pooled.toString()]).toEqual([100_000, 'pooled']);
});
