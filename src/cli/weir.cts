#!/usr/bin/env node
// CommonJS on purpose: loading an ES module would start the I/O thread pool before its size is set.
// A flush holds one of its threads, and the default four would make reads queue behind many streams' flushes.
process.env.UV_THREADPOOL_SIZE ??= '16';
void import('./main.js');
