module.exports = require('@rowdex/codegen/next');
