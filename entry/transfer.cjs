module.exports = require('@rowdex/transfer');
