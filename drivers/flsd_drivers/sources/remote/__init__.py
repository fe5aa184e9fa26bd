"""Files on an instrument's FTP or SFTP server, copied to a local folder and followed there."""
