"""The experiments of Bickson and Guestrin (NIPS 2010), as docs/paper.md reports them."""
