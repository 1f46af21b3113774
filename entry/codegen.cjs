module.exports = require('@rowdex/codegen');
