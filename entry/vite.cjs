module.exports = require('@rowdex/codegen/vite');
