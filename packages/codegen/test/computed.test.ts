import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { model, project } from './support.js';

test("a getter's digest follows the code that it runs, and nothing else", async () => {
  const usual = {
    getter: 'return this.twice() >= limit();',
    limit: '100',
    twice: '2 * this.size',
    other: '1',
  };
  const variants = {
    Usual: {},
    Reformatted: { getter: '/* Bulk. */\n return (this.twice()  >=  limit())' },
    Unrelated: { other: '2' },
    Edited: { getter: 'return this.twice() > limit();' },
    Constant: { limit: '50' },
    Method: { twice: '-2 * this.size' },
  };
  const files = Object.entries(variants).flatMap(([name, changes]) => {
    const { getter, limit, twice, other } = { ...usual, ...changes };
    const body = `size = ${other}; twice() { return ${twice}; } other() { return ${other}; }
      @Computed() get isBulk(): boolean { ${getter} }`;
    return [
      [`src/${name}.ts`, model(name, body, `import { limit } from './${name}-limit.js';`)],
      [`src/${name}-limit.ts`, `const LIMIT = ${limit}; export const limit = () => LIMIT;`],
    ];
  });
  const app = project(Object.fromEntries(files));
  await app.generate();
  const digests = Object.keys(variants).map(
    (name) =>
      /digest: '(.+?)'/.exec(
        readFileSync(app.path(`src/generated/${name.toLowerCase()}.repository.ts`), 'utf8'),
      )[1],
  );
  expect(digests.map((digest) => digests.indexOf(digest))).toEqual([0, 0, 0, 3, 4, 5]);
});
