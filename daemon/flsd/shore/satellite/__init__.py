"""Shore's end of the satellite link: DirectIP, Cloudloop and the RockBLOCK web service, both ways."""
