// `@rowdex/codegen/init`, for the command of the same version. It is not public, and any release may change it.
export { importPath, quote } from './emit/text.js';
export { modelText, type NewField, type NewModel } from './init/model-text.js';
export { inspectProject, type Project } from './init/project.js';
export { moduleName, RESERVED_TABLE_NAMES, upperFirst } from './names.js';
