// Fails if an import in packages/*/src runs against the layers below, or closes a circle. Imports of types count.
import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, posix, sep } from 'node:path';

const MODELS = ['errors.ts', 'schema', 'platform', 'values', 'columns', 'structures', 'model'];
const IN_MEMORY = [...MODELS, 'table', 'query', 'live', 'memory', 'repository'];

/**
 * For each package: the other packages that it may use, and what each folder may import besides itself. A name that
 * ends in .ts is a file at the top. The other files at the top may import anything, and `*` stands for them.
 * `nodeOnlyIn` names the one folder that may import Node's own modules.
 */
const RULES = {
  runtime: {
    packages: [],
    layers: {
      'errors.ts': [],
      schema: ['errors.ts'],
      platform: [],
      values: ['errors.ts', 'schema', 'platform'],
      columns: ['schema', 'platform', 'values'],
      model: ['errors.ts', 'schema', 'platform', 'values', 'columns'],
      structures: ['values', 'columns'],
      table: MODELS,
      storage: MODELS,
      query: [...MODELS, 'table'],
      rules: [...MODELS, 'table', 'query'],
      live: [...MODELS, 'table', 'query'],
      memory: [...MODELS, 'table', 'query', 'rules', 'live'],
      repository: [...MODELS, 'table', 'query', 'live', 'memory'],
      database: [...IN_MEMORY, 'storage', 'rules'],
      replica: [...IN_MEMORY, 'storage', 'database'],
      files: [...IN_MEMORY, 'storage', 'rules', 'database', 'replica'],
      promises: [...IN_MEMORY, 'database'],
      engine: [...IN_MEMORY, 'storage', 'database'],
      adoption: ['schema', 'values', 'replica'],
      requests: [...MODELS, 'query', 'repository', 'database'],
    },
    nodeOnlyIn: 'platform',
  },
  codegen: {
    packages: ['runtime', 'runtime/tools'],
    layers: {
      read: ['diagnostics.ts', 'header.ts', 'model-info.ts', 'names.ts', 'settings.ts'],
      emit: ['header.ts', 'model-info.ts', 'names.ts'],
      init: ['*', 'read', 'emit'],
    },
  },
  nestjs: { packages: ['runtime'], layers: {} },
  transfer: {
    packages: ['runtime', 'runtime/tools'],
    layers: {
      formats: ['faults.ts', 'options.ts', 'headings.ts', 'parse-json.ts'],
      drafts: ['*', 'formats'],
    },
  },
  postgres: {
    packages: ['runtime', 'runtime/engine', 'runtime/tools'],
    layers: {
      'types.ts': [],
      layout: [],
      sql: ['layout'],
      server: ['types.ts', 'layout', 'sql'],
      existing: ['layout', 'sql'],
      raw: ['layout', 'sql', 'server', 'existing'],
      store: ['layout', 'sql', 'server'],
      migration: ['layout', 'sql', 'server', 'existing', 'store'],
      live: ['layout', 'sql', 'server', 'existing', 'store'],
      replica: ['layout', 'sql', 'server', 'store', 'live'],
    },
  },
  studio: {
    packages: ['runtime', 'runtime/tools', 'transfer'],
    layers: {
      'protocol.ts': [],
      data: ['protocol.ts', 'place.ts', 'refusal.ts'],
      http: ['protocol.ts', 'refusal.ts', 'data'],
      page: ['protocol.ts'],
    },
  },
  cli: {
    packages: [
      'runtime',
      'runtime/tools',
      'codegen',
      'codegen/init',
      'transfer',
      'transfer/init',
      'postgres',
      'postgres/init',
      'studio/server',
    ],
    layers: { sqlite: ['*'], init: ['*', 'sqlite'], commands: ['*', 'init'] },
  },
};

/** Statements start a line, which keeps out those in the text that the generator emits. */
const IMPORT = /^(?:(?:import|export) [^;=]*?from |import )'([^']+)'|\bimport\('([^']+)'\)/gm;

function importsIn(folder) {
  const files = readdirSync(folder, { recursive: true }).filter((file) => /\.tsx?$/.test(file));
  return new Map(
    files.map((file) => [
      file.replaceAll(sep, '/').replace(/x$/, ''),
      [...readFileSync(join(folder, file), 'utf8').matchAll(IMPORT)].map((match) => match[1] ?? match[2]),
    ]),
  );
}

function problemsOf(name, imports) {
  const { packages = [], layers = {}, nodeOnlyIn } = RULES[name] ?? {};
  const problems = [];
  const graph = new Map();
  for (const [file, specifiers] of imports) {
    const [layer, inside] = file.split('/');
    if (inside && !layers[layer]) problems.push(`${file} is in a folder that has no rule`);
    const targets = specifiers
      .filter((specifier) => /^[.#]/.test(specifier))
      .map((specifier) =>
        specifier === '#platform'
          ? 'platform/node.ts'
          : posix.join(posix.dirname(file), specifier).replace(/\.js$/, '.ts'),
      );
    graph.set(file, targets);
    for (const target of targets) {
      const [other, below] = target.split('/');
      const allowed = layers[layer]?.some((rule) => rule === other || (rule === '*' && !below)) ?? true;
      if (other === '..' || (other !== layer && !allowed)) problems.push(`${file} must not import ${target}`);
    }
    for (const specifier of specifiers) {
      if (nodeOnlyIn && layer !== nodeOnlyIn && isBuiltin(specifier))
        problems.push(`${file} must not import ${specifier}`);
      if (specifier.startsWith('@rowdex/') && !packages.includes(specifier.slice('@rowdex/'.length)))
        problems.push(`${file} must not import ${specifier}`);
    }
  }
  return [...problems, ...circlesIn(graph)];
}

function circlesIn(graph) {
  const circles = [];
  const done = new Set();
  const visit = (file, path) => {
    if (path.includes(file))
      circles.push(`a circle: ${[...path.slice(path.indexOf(file)), file].join(' -> ')}`);
    if (path.includes(file) || done.has(file)) return;
    for (const target of graph.get(file) ?? []) visit(target, [...path, file]);
    done.add(file);
  };
  for (const file of graph.keys()) visit(file, []);
  return circles;
}

const root = process.argv[2] ?? join(import.meta.dirname, '../packages');
for (const name of readdirSync(root)) {
  for (const problem of problemsOf(name, importsIn(join(root, name, 'src')))) {
    console.error(`packages/${name}/src: ${problem}`);
    process.exitCode = 1;
  }
}
