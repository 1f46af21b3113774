// `@rowdex/codegen/init`, for the command of the same version. It is not public, and any release may change it.
export { importPath, quote } from './emit/text.js';
export { type FieldNotes, modelText, type NewModel } from './init/model-text.js';
export { inspectProject, type Project, type ProjectModel } from './init/project.js';
export { moduleName } from './names.js';
