import { defineConfig } from 'vite';

export default defineConfig({
  base: '/-/console/',
  // The server puts a fresh nonce here for each page that it sends.
  html: { cspNonce: '{{nonce}}' },
  build: {
    outDir: '../../dist/console',
    emptyOutDir: true,
    reportCompressedSize: false,
    chunkSizeWarningLimit: 1000,
    license: { fileName: 'assets/licenses.txt' },
    rolldownOptions: { input: ['index.html', 'watch.html'] },
  },
});
