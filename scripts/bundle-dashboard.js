// Bundles the dashboard into dist/dashboard, so that it loads nothing from any other host.
import { readFileSync } from 'node:fs';
import { build } from 'esbuild';

const licences = ['preact', '@dagrejs/dagre', '@dagrejs/graphlib'].map(
  (name) => `${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, 'utf8')}`,
);
const common = {
  outdir: 'dist/dashboard',
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  loader: { '.html': 'copy' },
};
const inSource = (...names) => names.map((name) => `src/dashboard/${name}`);

await build({ ...common, entryPoints: inSource('app.tsx'), footer: { js: `/*\n${licences.join('\n')}*/` } });
await build({
  ...common,
  entryPoints: inSource('app.css', 'app.html', 'sign-in.ts', 'sign-in.css', 'sign-in.html'),
});
