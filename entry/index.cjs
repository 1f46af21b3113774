module.exports = require('@rowdex/runtime');
